/* The tensor that a command works on: read from its file, and prepared as the flags say. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_INPUT_H
#define POLYAD_SERVER_COMMANDS_FIT_INPUT_H

#include "api/formats/import.h"
#include "api/request.h"
#include "server/commands/fit_flags.h"

/* Start from {0}. */
typedef struct command_input {
    const import_result *tensor; /* `read`, or `prepared` once there is that */
    json_t *description;         /* of `tensor` */
    json_t *as_read;             /* that of `read` */
    import_result read;

    /* The rest belongs to fit_input.c. */
    const fit_arguments *arguments;
    import_result mask, prepared;
    struct other_file *others;
    polyad_model start; /* of --init */
    json_t *start_description;
} command_input;

/* Imports the file as the flags say. The caller destroys `mask` too. */
bool fit_import(const fit_arguments *arguments, import_result *mask, import_result *input,
                api_problem *problem);

/* Reads the file, unless the caller has put its outline in `read`, and takes the steps that the
 * flags ask for. Without a recipe, samples that are to be scored against a saved model go through
 * that model's steps. Prints the warnings, and returns an exit status. */
int input_open(command_input *input, const fit_arguments *arguments, api_problem *problem);

/* What a request on the tensor is parsed against. */
request_context input_context(command_input *input);

void input_destroy(command_input *input);

#endif
