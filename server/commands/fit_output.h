/* The files that the commands write. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_OUTPUT_H
#define POLYAD_SERVER_COMMANDS_FIT_OUTPUT_H

#include "server/commands/fit_report.h"

typedef struct file_extension {
    char text[16]; /* in lower case, without the dot */
} file_extension;

file_extension extension_of(const char *path);

/* Refuses a `path` that is the input file. `flag` is the name of the one that gave it. */
bool fit_check_distinct(const char *flag, const char *path, const char *input,
                        api_problem *problem);

/* Whether a file can be written there: asked first, so that no work is lost to a typo. */
bool fit_check_output(const char *flag, const char *path, const char *input, api_problem *problem);

/* An existing file is replaced only by a whole one. `write` sets errno if it fails. */
bool fit_write_file(const char *path, bool (*write)(FILE *out, const void *context),
                    const void *context, api_problem *problem);

#endif
