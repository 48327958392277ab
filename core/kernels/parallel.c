/* Pieces go to whichever thread is free, with cancellation between them. */
#include "core/kernels/parallel.h"

#include <math.h>

/* Multiply-adds: what pays for one more thread, and what is long enough to need interrupting. */
static const double WORK_PER_THREAD = 2e5, LONG_WORK = 2e7;

/* A short loop that waited this long for a helper met a busy host: the helper lost its core in
 * mid-piece. Short loops then go alone for some times as long, which bounds the share of time lost.
 */
static const double STALL_SECONDS = 1e-3, ALONE_PER_STALL = 16, MOST_SECONDS_ALONE = 1;

bool polyad_interrupted(polyad_team *team) {
    if (atomic_load(&team->interrupted))
        return true;
    const polyad_monitor *monitor = team->monitor;
    bool stop = (monitor && monitor->cancelled && monitor->cancelled(monitor->context)) ||
                (team->deadline > 0 && polyad_clock() >= team->deadline);
    if (stop)
        atomic_store(&team->interrupted, true);
    return stop;
}

void polyad_team_within(polyad_team *team, const polyad_team *parent) {
    team->capacity = team->threads = 1;
    team->monitor = parent->monitor;
    team->deadline = parent->deadline;
    atomic_store(&team->interrupted, false);
}

typedef struct loop {
    polyad_team *team;
    polyad_piece *run;
    void *context;
    size_t count;
    bool interruptible;
    atomic_size_t next;
} loop;

static void take_pieces(void *context, int worker) {
    loop *shared = context;
    for (size_t piece; (piece = atomic_fetch_add(&shared->next, 1)) < shared->count;)
        if (!shared->interruptible || !polyad_interrupted(shared->team))
            shared->run(shared->context, piece, worker);
}

static int threads_for(const polyad_team *team, size_t count, double work) {
    if (team->threads < 2 || count < 2 || work < 2 * WORK_PER_THREAD ||
        (work < LONG_WORK && team->alone_until > 0 && polyad_clock() < team->alone_until))
        return 1;
    return (int)fmin(team->threads, fmin((double)count, work / WORK_PER_THREAD));
}

void polyad_parallel(polyad_team *team, size_t count, double work, polyad_piece *run,
                     void *context) {
    loop shared = {team, run, context, count, work >= LONG_WORK, 0};
    const int threads = threads_for(team, count, work);
    if (threads == 1) {
        for (size_t piece = 0; piece < count; piece++)
            if (!shared.interruptible || !polyad_interrupted(team))
                run(context, piece, 0);
        return;
    }
    const double started = polyad_clock();
    const double waited = polyad_pool_run(threads, team->capacity, take_pieces, &shared);
    const double now = polyad_clock();
    if (work < LONG_WORK && waited > STALL_SECONDS && waited > (now - started) / 2)
        team->alone_until = now + fmin(ALONE_PER_STALL * waited, MOST_SECONDS_ALONE);
}
