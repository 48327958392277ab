/* The command line of `polyad fit`. Flags about the model become a job request, so that the service
 * and the command accept and refuse the same things. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_FLAGS_H
#define POLYAD_SERVER_COMMANDS_FIT_FLAGS_H

#include "api/formats/reading/options.h"

typedef enum flag_use {
    FLAG_FIELD,    /* the request member of that name */
    FLAG_STOP,     /* a member of "stop" */
    FLAG_PER_MODE, /* a member of one entry of "modes", or of each */
    FLAG_UNCONSTRAINED,
    FLAG_FIXED,
    FLAG_OPTION,
    FLAG_INIT,
    FLAG_HOLDOUT,
    FLAG_REQUEST,
    FLAG_OUT,
    FLAG_TRACE,
    FLAG_THREADS,
    FLAG_DIAGNOSTICS,
    FLAG_JSON,
    FLAG_QUIET,
    FLAG_HELP
} flag_use;

typedef struct fit_flag {
    const char *name;
    const char *placeholder; /* NULL if it takes no value */
    flag_use use;
    const char *summary;
} fit_flag;

extern const fit_flag fit_flags[]; /* ends with {0} */

enum { MAX_FIT_FLAGS = 256 };

typedef struct given_flag {
    const fit_flag *flag;
    const char *value;
} given_flag;

/* Everything is borrowed from argv. */
typedef struct fit_arguments {
    const char *file;
    read_options reading;
    given_flag given[MAX_FIT_FLAGS];
    size_t count;
    int threads; /* 0 for every core */
} fit_arguments;

bool fit_arguments_read(int argc, char **argv, fit_arguments *arguments, api_problem *problem);

/* The last value given to such a flag ("" if it takes none), or NULL. */
const char *fit_argument(const fit_arguments *arguments, flag_use use);

/* The job request for a tensor of this order. A model file is named as "init": {"job": path}. */
json_t *fit_request_body(const fit_arguments *arguments, int order, api_problem *problem);

/* Prints the help, or one solver's options if `solver` is not NULL. */
bool fit_print_help(const char *solver, api_problem *problem);

#endif
