/* What `polyad fit` and `polyad study` make of a model: its files and its report. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_RESULTS_H
#define POLYAD_SERVER_COMMANDS_FIT_RESULTS_H

#include "server/commands/fit_input.h"

typedef struct fitted_model {
    const fit_arguments *arguments;
    const command_input *input;
    const job_request *request;
    const polyad_result *result;
} fitted_model;

/* Checks the names of the files that the flags ask for. */
bool results_check(const fit_arguments *arguments, api_problem *problem);

/* {"tensor", "request", "result"}, and "diagnostics" if they are asked for. NULL without memory. */
json_t *results_report(const fitted_model *fitted, bool is_in_a_hurry);

/* Tries every file, so that one failure does not lose the model. */
bool results_write(const fitted_model *fitted, api_problem *problem);

#endif
