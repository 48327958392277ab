/* A job's model: its last checkpoint while it is unfinished, and then its result. */
#ifndef POLYAD_SERVER_STORE_MODELS_H
#define POLYAD_SERVER_STORE_MODELS_H

#include "server/store/jobs.h"

/* How far the fit had come. */
typedef struct model_age {
    size_t iterations;
    double seconds;
} model_age;

void model_save(sql_transaction *transaction, const job_state *job, const polyad_model *model,
                model_age age);

/* False if the job has none, or after a failure. Destroy the model in either case. It is added to
 * the claim of a request. */
bool model_load(sql_transaction *transaction, const job_state *job, polyad_model *model,
                model_age *age);

/* The model of a finished job, in a transaction of its own: 404 for no such job, and 409 if it is
 * unfinished or ended without one. After a failure there is nothing to destroy. */
bool model_of_job(data_store *store, const char *id, job_state *job, polyad_model *model,
                  api_problem *problem);

#endif
