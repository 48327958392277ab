/* The command lines of `polyad fit`, `study` and `prepare`. Flags become requests, so that the
 * service and the commands accept and refuse the same things. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_FLAGS_H
#define POLYAD_SERVER_COMMANDS_FIT_FLAGS_H

#include "api/formats/reading/options.h"

typedef enum file_command {
    IN_FIT = 1 << 0,
    IN_STUDY = 1 << 1,
    IN_PREPARE = 1 << 2,
    IN_MODELS = IN_FIT | IN_STUDY,
    IN_ALL = IN_MODELS | IN_PREPARE
} file_command;

typedef enum flag_use {
    FLAG_FIELD, /* the request member of that name */
    FLAG_FILE,  /* the same, whatever its name looks like */
    FLAG_COUPLED,
    FLAG_OTHER_READING,
    FLAG_RANKS,
    FLAG_NAMES,    /* the request member of that name, as a list */
    FLAG_STOP,     /* a member of "stop" */
    FLAG_PER_MODE, /* a member of one entry of "modes", or of each */
    FLAG_UNCONSTRAINED,
    FLAG_FIXED,
    FLAG_OPTION,
    FLAG_INIT,
    FLAG_HOLDOUT,
    FLAG_REQUEST,
    FLAG_STEP,
    FLAG_STEPS,
    FLAG_PREPARE, /* the member of that name in the request to prepare */
    FLAG_LEAVE_OUT,
    FLAG_OUT,
    FLAG_SCORES,
    FLAG_OPENFLUOR,
    FLAG_ABOUT,
    FLAG_RESULT, /* says how results are written, and is read by its name */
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
    unsigned commands; /* the set of those that take it */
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
    file_command command;
    const char *file;
    read_options reading;
    read_options other_reading; /* for the coupled tensors and the weights */
    given_flag given[MAX_FIT_FLAGS];
    size_t count;
    int threads; /* 0 for every core */
} fit_arguments;

bool command_arguments_read(file_command command, int argc, char **argv, fit_arguments *arguments,
                            api_problem *problem);
bool fit_arguments_read(int argc, char **argv, fit_arguments *arguments, api_problem *problem);

const char *file_command_name(file_command command);

/* The last value given to such a flag ("" if it takes none), or NULL. */
const char *fit_argument(const fit_arguments *arguments, flag_use use);

/* The last value given to the flag of this name, or NULL. */
const char *fit_flag_value(const fit_arguments *arguments, const char *name);

#endif
