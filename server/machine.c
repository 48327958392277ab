#include "server/machine.h"

#include "server/files.h"

#include <math.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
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

/* Looks for the files of both cgroup versions. fmin passes over the NaN of two absent files. */
static void apply_folder(const char *folder, double *cores, double *memory) {
    *cores = fmin(*cores, read_limit(folder, "cpu.max", 0) / read_limit(folder, "cpu.max", 1));
    *cores = fmin(*cores, read_limit(folder, "cpu.cfs_quota_us", 0) /
                              read_limit(folder, "cpu.cfs_period_us", 0));
    *memory = fmin(*memory, read_limit(folder, "memory.max", 0));
    *memory = fmin(*memory, read_limit(folder, "memory.high", 0));
    *memory = fmin(*memory, read_limit(folder, "memory.limit_in_bytes", 0));
}

/* A line is "number:controllers:path". Every ancestor's limit applies, and in a container only the
 * root may be visible. */
static void apply_membership(const char *root, char *line, double *cores, double *memory) {
    strsep(&line, ":");
    const char *controllers = strsep(&line, ":");
    char folder[PATH_MAX];
    if (!line || snprintf(folder, PATH_MAX, "%s/%s%s/", root, controllers, line) >= PATH_MAX)
        return;
    for (char *end; (end = strrchr(folder + strlen(root), '/'));) {
        *end = '\0';
        apply_folder(folder, cores, memory);
    }
}

machine_limits machine_within_cgroups(machine_limits limits, const char *root, char *memberships) {
    double cores = (double)limits.cores, memory = (double)limits.memory;
    for (char *line; (line = strsep(&memberships, "\n"));)
        apply_membership(root, line, &cores, &memory);
    /* Rounded down: threads that meet at barriers lose more to throttling than a part core gives.
     */
    return (machine_limits){.cores = (size_t)fmax(1, floor(cores)), .memory = (size_t)memory};
}

machine_limits machine_measure(void) {
    cpu_set_t allowed;
    const long cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                           ? CPU_COUNT(&allowed)
                           : sysconf(_SC_NPROCESSORS_ONLN);
    machine_limits limits = {(size_t)cores,
                             (size_t)sysconf(_SC_PHYS_PAGES) * (size_t)sysconf(_SC_PAGESIZE)};
    char *memberships = file_read_text("/proc/self/cgroup");
    limits = machine_within_cgroups(limits, "/sys/fs/cgroup", memberships);
    free(memberships);
    return limits;
}
