#include "server/machine.h"

#include "server/files.h"

#include <errno.h>
#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

/* The number at `position` in a file; infinite for "max", -1, or no file. */
static double read_limit(const char *folder, const char *name, int position) {
    char path[PATH_MAX];
    char *text = path_join(path, folder, name) ? file_read_text(path) : NULL;
    const char *field = text && position > 0 ? strchr(text, ' ') : text;
    const double value = field ? strtod(field, NULL) : 0;
    free(text);
    return value > 0 ? value : INFINITY;
}

static void lower(size_t *limit, double to) {
    if (to < (double)*limit) /* false for the NaN of two absent files */
        *limit = (size_t)fmax(1, to);
}

/* Looks for the files of both cgroup versions. Cores are rounded down: threads that wait for each
 * other lose more to throttling than a part core gives. */
static void apply_folder(const char *folder, machine_limits *limits) {
    lower(&limits->cores, read_limit(folder, "cpu.max", 0) / read_limit(folder, "cpu.max", 1));
    lower(&limits->cores,
          read_limit(folder, "cpu.cfs_quota_us", 0) / read_limit(folder, "cpu.cfs_period_us", 0));
    lower(&limits->memory, read_limit(folder, "memory.max", 0));
    lower(&limits->memory, read_limit(folder, "memory.high", 0));
    lower(&limits->memory, read_limit(folder, "memory.limit_in_bytes", 0));
    lower(&limits->tasks, read_limit(folder, "pids.max", 0));
}

/* A line is "number:controllers:path". Every ancestor's limit applies, and in a container only the
 * root may be visible. */
static void apply_membership(const char *root, char *line, machine_limits *limits) {
    strsep(&line, ":");
    const char *controllers = strsep(&line, ":");
    char folder[PATH_MAX];
    if (!line || snprintf(folder, PATH_MAX, "%s/%s%s/", root, controllers, line) >= PATH_MAX)
        return;
    for (char *end; (end = strrchr(folder + strlen(root), '/'));) {
        *end = '\0';
        apply_folder(folder, limits);
    }
}

machine_limits machine_within_cgroups(machine_limits limits, const char *root, char *memberships) {
    for (char *line; (line = strsep(&memberships, "\n"));)
        apply_membership(root, line, &limits);
    return limits;
}

machine_limits machine_measure(void) {
    cpu_set_t allowed;
    const long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    struct rlimit tasks = {RLIM_INFINITY, RLIM_INFINITY};
    getrlimit(RLIMIT_NPROC, &tasks);
    machine_limits limits = {(size_t)cores,
                             (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE),
                             (size_t)tasks.rlim_cur};
    char *memberships = file_read_text("/proc/self/cgroup");
    limits = machine_within_cgroups(limits, "/sys/fs/cgroup", memberships);
    free(memberships);
    return limits;
}

/* Linux keeps a priority for each thread. */
bool thread_add_niceness(int step) {
    enum { NICEST = 19 };
    const id_t thread = (id_t)gettid();
    errno = 0;
    const int niceness = getpriority(PRIO_PROCESS, thread);
    return errno == 0 && niceness + step <= NICEST &&
           setpriority(PRIO_PROCESS, thread, niceness + step) == 0;
}
