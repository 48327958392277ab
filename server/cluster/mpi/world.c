#include "server/cluster/mpi/world.h"

#include "core/kernels/parallel.h"
#include "core/support/arena.h"
#include "server/machine.h"

#include <limits.h>
#include <mpi.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

/* MPI counts with an int, and allocates a buffer as large as what it sums. */
enum { PIECE_BYTES = 16 << 20, MOST_SETTLED = 4 };

static struct {
    int size, index, neighbours; /* the processes on this host, with this one */
    world_traffic traffic;
    double polled; /* processor seconds in MPI, which waits by polling */
    const polyad_monitor *monitor;
    double deadline;
    atomic_bool is_signalled, is_alone, is_stopping;
    bool was_cancelled;
} world;

static void note_signal(int number) {
    (void)number;
    world.is_signalled = true;
}

void world_start(int *argc, char ***argv) {
    int level;
    MPI_Comm host;
    sigaction(SIGUSR1, &(struct sigaction){.sa_handler = note_signal, .sa_flags = SA_RESTART},
              NULL);
    MPI_Init_thread(argc, argv, MPI_THREAD_FUNNELED, &level);
    MPI_Comm_size(MPI_COMM_WORLD, &world.size);
    MPI_Comm_rank(MPI_COMM_WORLD, &world.index);
    MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &host);
    MPI_Comm_size(host, &world.neighbours);
    MPI_Comm_free(&host);
}

void world_end(void) {
    MPI_Finalize();
}

void world_abort(const char *reason) {
    fprintf(stderr, "polyad-mpi: process %d: %s\n", world.index, reason);
    MPI_Abort(MPI_COMM_WORLD, EXIT_FAILURE);
    _exit(EXIT_FAILURE);
}

size_t world_size(void) {
    return (size_t)world.size;
}

size_t world_index(void) {
    return (size_t)world.index;
}

static double seconds_on(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

typedef struct moment {
    double wall, processor;
} moment;

static moment this_moment(void) {
    return (moment){polyad_clock(), seconds_on(CLOCK_THREAD_CPUTIME_ID)};
}

static void count_traffic(size_t bytes, moment began) {
    const moment now = this_moment();
    world.traffic.calls++;
    world.traffic.bytes += bytes;
    world.traffic.seconds += now.wall - began.wall;
    world.polled += now.processor - began.processor;
}

world_traffic world_traffic_so_far(void) {
    world.traffic.computed = seconds_on(CLOCK_PROCESS_CPUTIME_ID) - world.polled;
    return world.traffic;
}

void world_share(size_t from, void *bytes, size_t size) {
    const moment began = this_moment();
    for (size_t done = 0; done < size; done += PIECE_BYTES)
        MPI_Bcast((char *)bytes + done, (int)polyad_smaller(PIECE_BYTES, size - done), MPI_BYTE,
                  (int)from, MPI_COMM_WORLD);
    count_traffic(size, began);
}

/* MPI_Allreduce may add in another order, and so round differently, in each process. */
void world_sum(double *values, size_t count) {
    const moment began = this_moment();
    const size_t most = PIECE_BYTES / sizeof *values;
    for (size_t done = 0; done < count; done += most) {
        const int piece = (int)polyad_smaller(most, count - done);
        double *part = values + done;
        MPI_Reduce(world.index == 0 ? MPI_IN_PLACE : part, world.index == 0 ? part : NULL, piece,
                   MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
        MPI_Bcast(part, piece, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    }
    count_traffic(count * sizeof *values, began);
}

double world_largest(double value) {
    const moment began = this_moment();
    MPI_Allreduce(MPI_IN_PLACE, &value, 1, MPI_DOUBLE, MPI_MAX, MPI_COMM_WORLD);
    count_traffic(sizeof value, began);
    return value;
}

static int as_int(size_t count) {
    if (count > INT_MAX)
        world_abort("It has too many rows to exchange. Use more processes.");
    return (int)count;
}

void world_swap(world_parcels sent, world_parcels received, size_t size) {
    const moment began = this_moment();
    const size_t count = world_size();
    int *lengths = calloc(4 * count, sizeof *lengths);
    if (!lengths)
        world_abort("There is not enough memory.");
    int *starts = lengths + 2 * count;
    for (size_t p = 0; p < count; p++) {
        lengths[p] = as_int(sent.starts[p + 1] - sent.starts[p]);
        lengths[count + p] = as_int(received.starts[p + 1] - received.starts[p]);
        starts[p] = as_int(sent.starts[p]);
        starts[count + p] = as_int(received.starts[p]);
    }
    MPI_Datatype item;
    MPI_Type_contiguous(as_int(size), MPI_BYTE, &item);
    MPI_Type_commit(&item);
    MPI_Alltoallv(sent.items, lengths, starts, item, received.items, lengths + count,
                  starts + count, item, MPI_COMM_WORLD);
    MPI_Type_free(&item);
    free(lengths);
    count_traffic(sent.starts[count] * size, began);
}

void world_gather(const double *values, size_t count, double *all) {
    const moment began = this_moment();
    MPI_Gather(values, as_int(count), MPI_DOUBLE, all, as_int(count), MPI_DOUBLE, 0,
               MPI_COMM_WORLD);
    count_traffic(count * sizeof *values, began);
}

/* Signed, as some of Open MPI's vector code compares unsigned numbers wrongly. */
static uint64_t extreme(uint64_t value, MPI_Op which) {
    int64_t own = (int64_t)polyad_smaller(value, INT64_MAX);
    MPI_Allreduce(MPI_IN_PLACE, &own, 1, MPI_INT64_T, which, MPI_COMM_WORLD);
    return (uint64_t)own;
}

uint64_t world_most(uint64_t value) {
    return extreme(value, MPI_MAX);
}

/* A launcher that binds processes has already divided the cores that each is allowed. */
int world_cores(void) {
    const size_t share = (size_t)(sysconf(_SC_NPROCESSORS_ONLN) / world.neighbours);
    return (int)extreme(polyad_larger(polyad_smaller(share, machine_measure().cores), 1), MPI_MIN);
}

size_t world_memory(void) {
    return extreme(machine_measure().memory / (size_t)world.neighbours, MPI_MIN);
}

bool world_agree(bool ok, api_problem *problem) {
    const size_t first = extreme(ok ? world_size() : world_index(), MPI_MIN);
    if (first == world_size())
        return true;
    json_t *extra = problem->extra;
    world_share(first, problem, sizeof *problem);
    problem->extra = extra;
    return false;
}

/* ---- Stopping ---- */

void world_watch(const polyad_monitor *monitor, double deadline) {
    world.monitor = monitor;
    world.deadline = deadline;
}

static bool is_cancelled_here(void) {
    const polyad_monitor *monitor = world.monitor;
    return world.is_signalled ||
           (monitor && monitor->cancelled && monitor->cancelled(monitor->context));
}

static bool is_late_here(void) {
    return world.deadline > 0 && polyad_clock() >= world.deadline;
}

void world_settle(double *values, size_t count) {
    double all[2 + MOST_SETTLED] = {is_cancelled_here(), is_late_here()};
    for (size_t i = 0; i < count; i++)
        all[2 + i] = values[i];
    world_sum(all, 2 + count);
    for (size_t i = 0; i < count; i++)
        values[i] = all[2 + i];
    world.was_cancelled |= !world.is_stopping && all[0] > 0;
    world.is_stopping = all[0] + all[1] > 0;
}

void world_part(void) {
    world.is_alone = true;
}

void world_meet(void) {
    world.is_alone = false;
    world_settle(NULL, 0);
}

bool world_is_stopping(void *unused) {
    (void)unused;
    return world.is_stopping || (world.is_alone && (is_cancelled_here() || is_late_here()));
}

bool world_was_cancelled(void) {
    return world.was_cancelled;
}
