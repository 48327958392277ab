/* What `polyad fit` and `polyad study` make of a model: its files and its report. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_RESULTS_H
#define POLYAD_SERVER_COMMANDS_FIT_RESULTS_H

#include "server/commands/fit_input.h"

typedef struct fitted_model {
    const fit_arguments *arguments;
    const command_input *input;
    const job_request *request;
    const polyad_result *result;
    const char *validation; /* in words, or NULL */
} fitted_model;

/* Checks the flags about files before any work. */
bool results_check(const fit_arguments *arguments, api_problem *problem);

bool results_has_files(const fit_arguments *arguments);

/* Once the request is known: whether its kind of model has what the flags ask for. */
bool results_suit(const fit_arguments *arguments, const polyad_kind_info *kind,
                  api_problem *problem);

/* Once the tensor is known: whether those files can be made of a model of this rank. */
bool results_rehearse(const fit_arguments *arguments, const command_input *input, size_t rank,
                      api_problem *problem);

/* Writes the files, trying every one so that one failure does not lose the model. Adds "tensor",
 * "request" and "result" to the report, and with --diagnostics also those and "samples". */
bool results_deliver(const fitted_model *fitted, json_t *report, api_problem *problem);

/* Prints what that added, for a person. */
void fit_print_results(const json_t *report);

/* Prints the "notes" of diagnostics or of a study. */
void fit_print_notes(const json_t *document);

#endif
