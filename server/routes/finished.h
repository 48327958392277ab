/* What the routes that show a finished job's model share. */
#ifndef POLYAD_SERVER_ROUTES_FINISHED_H
#define POLYAD_SERVER_ROUTES_FINISHED_H

#include "server/http/exchange.h"
#include "server/store/jobs.h"

typedef struct finished_job {
    job_state state;
    polyad_model model;
    json_t *about; /* see api/about.h */
} finished_job;

/* Close it even after a failure. */
bool finished_open(http_exchange *exchange, const char *id, finished_job *job);
void finished_close(finished_job *job);

/* Adds to its `about` how its study validated it, if one did. */
bool finished_add_validation(http_exchange *exchange, const char *id, finished_job *job);

/* Claims memory for so many copies of the model, and for JSON with so many numbers for each row. */
bool claim_for_model(const polyad_model *model, size_t copies, size_t numbers_per_row,
                     api_problem *problem);

/* One pass over the job's tensor, on this thread. NULL means that the problem is set. */
json_t *finished_diagnostics(http_exchange *exchange, const finished_job *job);

/* Names the reply as a file: after `data` and the rank, unless that is 0, or without `data` after
 * the id in the path. `suffix` may be empty. Returns true. */
bool name_download(http_exchange *exchange, const char *data, size_t rank, const char *suffix,
                   const char *extension);

/* The name of the job's tensor or else the job's own, or NULL. */
const char *finished_data_name(const finished_job *job);

#endif
