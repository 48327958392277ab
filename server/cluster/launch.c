#include "server/cluster/launch.h"

#include "server/cluster/wire.h"
#include "server/files.h"
#include "server/stamp.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { POLL_MILLISECONDS = 20, READ_BYTES = 1 << 16 };

/* mpirun takes two seconds to end its processes, and then removes its temporary files. */
static const double TERMINATION_SECONDS = 4;

bool launch_find_program(char path[PATH_MAX], api_problem *problem) {
    char own[PATH_MAX] = "";
    char *slash = readlink("/proc/self/exe", own, sizeof own - 1) > 0 ? strrchr(own, '/') : NULL;
    if (slash)
        *slash = '\0';
    return (slash && path_join(path, own, "polyad-mpi") && access(path, X_OK) == 0) ||
           problem_set(problem, PROBLEM_INTERNAL, NULL,
                       "There is no polyad-mpi beside polyad, in %s. `make mpi` builds it.", own);
}

/* Returns an error number. */
static int spawn(pid_t *child, const char *const *arguments, int output, int errors) {
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    sigset_t all, none;
    sigfillset(&all);
    sigemptyset(&none);
    posix_spawn_file_actions_init(&actions);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigdefault(&attributes, &all);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGDEF |
                                              POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    if (!error)
        error = posix_spawn_file_actions_adddup2(&actions, errors, STDERR_FILENO);
    if (!error)
        error = posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (!error)
        error = posix_spawn(child, arguments[0], &actions, &attributes, (char *const *)arguments,
                            environ);
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static void close_end(int *end) {
    if (*end >= 0)
        close(*end);
    *end = -1;
}

bool launch_start(mpi_launch *launch, const char *hosts, size_t processes, const char *folder,
                  api_problem *problem) {
    char program[PATH_MAX], parent[24], count[24];
    if (!launch_find_program(program, problem))
        return false;
    snprintf(parent, sizeof parent, "%ld", (long)getpid());
    snprintf(count, sizeof count, "%zu", processes);
    /* posix_spawn cannot tie a child's life to its parent's, so polyad-mpi does, and then becomes
     * mpirun. */
    const char *const arguments[] = {program,      WIRE_LAUNCH_COMMAND,
                                     parent,       "mpirun",
                                     "--hostfile", hosts,
                                     "-np",        count,
                                     "--map-by",   "node",
                                     "--bind-to",  "none",
                                     program,      WIRE_JOB_COMMAND,
                                     folder,       NULL};
    int output[2] = {-1, -1}, errors[2] = {-1, -1};
    *launch = (mpi_launch){0};
    const int error = pipe2(output, O_CLOEXEC) != 0 || pipe2(errors, O_CLOEXEC) != 0
                          ? errno
                          : spawn(&launch->leader, arguments, output[1], errors[1]);
    close_end(&output[1]);
    close_end(&errors[1]);
    launch->output = output[0];
    launch->errors = errors[0];
    if (!error)
        return true;
    close_end(&launch->output);
    close_end(&launch->errors);
    return problem_from_errno(problem, error, "start mpirun");
}

/* ---- Listening ---- */

/* Open MPI frames its messages with rows of dashes, which are dropped. */
static void read_errors(mpi_launch *launch) {
    char text[4096], *kept = launch->complaint;
    const ssize_t count = read(launch->errors, text, sizeof text);
    if (count == 0 || (count < 0 && errno != EINTR))
        close_end(&launch->errors);
    size_t length = strlen(kept);
    for (ssize_t i = 0; i < count && length + 1 < sizeof launch->complaint; i++) {
        if (isgraph((unsigned char)text[i]))
            kept[length++] = text[i];
        else if (length > 0 && kept[length - 1] != ' ')
            kept[length++] = ' ';
        if (length >= 4 && memcmp(kept + length - 4, "----", 4) == 0)
            length--;
        if (length >= 4 && memcmp(kept + length - 4, "--- ", 4) == 0)
            length -= 4;
    }
    kept[length] = '\0';
}

static bool make_room(mpi_launch *launch) {
    if (launch->capacity - launch->pending_size >= READ_BYTES)
        return true;
    const size_t capacity = 2 * launch->capacity + READ_BYTES;
    char *larger = realloc(launch->pending, capacity);
    if (larger) {
        launch->pending = larger;
        launch->capacity = capacity;
    }
    return larger;
}

static void read_output(mpi_launch *launch, launch_listener *listener, void *context) {
    const ssize_t count =
        make_room(launch) ? read(launch->output, launch->pending + launch->pending_size, READ_BYTES)
                          : 0;
    if (count == 0 || (count < 0 && errno != EINTR))
        close_end(&launch->output);
    if (count <= 0)
        return;
    char *line = launch->pending, *from = line + launch->pending_size, *const end = from + count;
    for (char *stop; (stop = memchr(from, '\n', (size_t)(end - from))); line = from = stop + 1)
        if (listener)
            listener(context, line, (size_t)(stop - line));
    launch->pending_size = (size_t)(end - line);
    if (line != launch->pending)
        memmove(launch->pending, line, launch->pending_size);
}

/* It is not reaped, so its process group's number stays ours. */
static bool has_exited(const mpi_launch *launch) {
    siginfo_t about = {0};
    return waitid(P_PID, (id_t)launch->leader, &about, WEXITED | WNOHANG | WNOWAIT) != 0 ||
           about.si_pid != 0;
}

bool launch_listen(mpi_launch *launch, launch_listener *listener, void *context) {
    const bool was_over = has_exited(launch);
    struct pollfd ends[] = {{launch->output, POLLIN, 0}, {launch->errors, POLLIN, 0}};
    const int ready = poll(ends, 2, was_over ? 0 : POLL_MILLISECONDS);
    if (ready > 0 && ends[0].revents)
        read_output(launch, listener, context);
    if (ready > 0 && ends[1].revents)
        read_errors(launch);
    return ready != 0 || !was_over;
}

/* ---- Ending ---- */

void launch_cancel(const mpi_launch *launch) {
    kill(launch->leader, SIGUSR1);
}

static bool ends_within(mpi_launch *launch, double seconds) {
    const double deadline = steady_seconds() + seconds;
    while (launch_listen(launch, NULL, NULL))
        if (steady_seconds() >= deadline)
            return false;
    return true;
}

int launch_end(mpi_launch *launch, double patience) {
    if (!ends_within(launch, patience)) {
        kill(launch->leader, SIGTERM);
        ends_within(launch, TERMINATION_SECONDS);
    }
    kill(-launch->leader, SIGKILL); /* processes elsewhere end when they lose mpirun */
    int status = 0;
    while (waitpid(launch->leader, &status, 0) < 0 && errno == EINTR)
        continue;
    close_end(&launch->output);
    close_end(&launch->errors);
    free(launch->pending);
    launch->pending = NULL;
    return status;
}
