/* Turns flags into requests. NULL comes with a problem. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_REQUEST_H
#define POLYAD_SERVER_COMMANDS_FIT_REQUEST_H

#include "server/commands/fit_flags.h"

/* That of a job or a study, for a tensor of this order. A model file is named as "init": {"job":
 * path}. */
json_t *fit_request_body(const fit_arguments *arguments, int order, api_problem *problem);

/* That to prepare the tensor, which is empty if no flag asks for it. */
json_t *prepare_request_body(const fit_arguments *arguments, api_problem *problem);

/* Adds the samples of --leave-out to the "holdout" of a job or a study. */
bool request_leave_out(const fit_arguments *arguments, const json_t *modes, json_t *body,
                       api_problem *problem);

/* The one mode that a request's "modes" leaves free while it fixes the others, or else -1. */
int free_mode_of(const json_t *asked, int order);

#endif
