/* What is known of a job's model besides its numbers. */
#ifndef POLYAD_SERVER_STORE_DESCRIPTIONS_H
#define POLYAD_SERVER_STORE_DESCRIPTIONS_H

#include "server/store/jobs.h"

/* The "about" of api/about.h, in a transaction of its own. It outlives the job's tensor. */
json_t *model_about(data_store *store, const char *job_id, api_problem *problem);
json_t *model_about_in(sql_transaction *transaction, const char *job_id);

/* Checks the "component_names" of a request against a finished job's model, and stores them in its
 * result. Null removes them. */
bool model_name_components(data_store *store, const char *job_id, json_t *body,
                           api_problem *problem);

#endif
