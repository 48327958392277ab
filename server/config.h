/* The service's settings. One table gives each its flag, variable, default and help. */
#ifndef POLYAD_SERVER_CONFIG_H
#define POLYAD_SERVER_CONFIG_H

#include "api/problem.h"

#include <stdio.h>

/* Text is borrowed from the arguments or the environment, and is NULL where there is none. */
typedef struct service_config {
    const char *listen, *data, *log_level;
    size_t workers, threads, memory, small_job;
    size_t
        task_limit; /* the system's, if workers or threads were lowered to suit it; otherwise 0 */
    bool example;

    const char *token_file, *allow_hosts, *tls_cert, *tls_key;
    bool generate_token, allow_unauthenticated;

    size_t max_body, max_tensor, max_order, max_rank, max_starts, max_nesting, max_queue;
    size_t max_connections, min_rate, max_trace, max_crashes;
    double client_timeout, import_timeout, checkpoint_interval, retention; /* seconds */

    const char *cluster_hosts, *cluster_dir;
    size_t cluster_memory, cluster_threads, max_processes, max_resumes;
} service_config;

/* Defaults, then POLYAD_<FLAG> variables, then the flags after argv[0]. One argument that is no
 * flag goes to `operand`, if that is not NULL. */
bool config_read(service_config *config, int argc, char **argv, const char **operand,
                 api_problem *problem);

/* Describes the flags in `names`, which ends with NULL, or every flag if it is NULL. */
void config_print_help(FILE *out, const char *const *names);

#endif
