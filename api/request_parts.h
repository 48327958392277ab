/* The parts of a job request that have a file of their own. Each is read from the request's top
 * object, and echoed, by a pair of functions. */
#ifndef POLYAD_API_REQUEST_PARTS_H
#define POLYAD_API_REQUEST_PARTS_H

#include "api/fields.h"
#include "api/job_request.h"

enum { REQUEST_MAX_RANK = 32768 };

/* "model" and "rank", which is left 0 if it is not given. */
bool request_read_model(const fields *top, const request_context *context, job_request *request);
bool request_require_rank(const fields *top, const job_request *request);
json_t *request_echo_rank(const job_request *request);

/* "coupled" and "cell_weights", after the modes. The echo is added to `echo`. */
bool request_read_others(const fields *top, const request_context *context, job_request *request);
json_t *request_echo_others(json_t *echo, const job_request *request);
void request_free_others(job_request *request);

/* "solver" and "options". */
bool request_read_solver(const fields *top, job_request *request);
json_t *request_echo_options(const job_request *request);

/* Whether the solver, and any solver that it runs inside, can keep factors nonnegative. */
bool request_solver_is_nonnegative(const job_request *request);

/* "modes", and the "nonnegative", "l1" and "l2" that apply to all of them. */
bool request_read_modes(const fields *top, const polyad_tensor *tensor, job_request *request);
json_t *request_echo_modes(const job_request *request);

/* The same for the `order` modes of a coupled tensor. */
bool request_read_mode_list(const fields *from, const job_request *request, int order,
                            unsigned signless, polyad_mode *modes);
json_t *request_echo_mode(const polyad_mode *mode, json_t *fixed_columns);

/* The lists of columns in "fixed", once the rank is known. */
bool request_read_fixed_columns(const fields *top, job_request *request);

/* Whether "fixed" is true for the mode, or lists any of its columns; and whether so for any mode.
 */
bool request_fixes_mode(const job_request *request, int mode);
bool request_fixes_any(const job_request *request);
bool request_fixes_columns(const job_request *request); /* whether any mode has such a list */

/* The model that "init" gives by its "factors", with its own numbers of rows. Columns that are not
 * given are NaN. */
bool request_read_factors(const fields *init, const polyad_tensor *tensor, job_request *request);

/* Refuses to fill a factor up to this size with columns that are not given. */
bool request_may_widen(const fields *init, const job_request *request, size_t rows, size_t rank);

/* "init", after the modes and the rank. A rank of 0 is taken from the start. */
bool request_read_init(const fields *top, const request_context *context, job_request *request);
json_t *request_echo_init(const job_request *request);

/* "holdout", after the seed. */
bool request_read_holdout(const fields *top, job_request *request);
json_t *request_echo_holdout(const job_request *request);
void request_free_holdout(job_request *request);

#endif
