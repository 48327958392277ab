/* What this process may use of the machine, its cgroup's limits included. */
#ifndef POLYAD_SERVER_MACHINE_H
#define POLYAD_SERVER_MACHINE_H

#include <stdbool.h>
#include <stddef.h>

typedef struct machine_limits {
    size_t cores, memory;
    size_t tasks; /* threads and processes */
} machine_limits;

machine_limits machine_measure(void);

/* Lowers `limits` to those of the cgroups under `root` that `memberships`, the text of
 * /proc/self/cgroup, names. Changes that text. */
machine_limits machine_within_cgroups(machine_limits limits, const char *root, char *memberships);

/* Makes the calling thread, and those that it starts, that much nicer. False if it could not, as a
 * negative step takes a privilege. */
bool thread_add_niceness(int step);

#endif
