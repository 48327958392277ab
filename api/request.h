/* A job request: read from JSON, checked, echoed and run. The service and `polyad fit` share it. */
#ifndef POLYAD_API_REQUEST_H
#define POLYAD_API_REQUEST_H

#include "api/problem.h"

/* What a request is read against. */
typedef struct request_context {
    const polyad_tensor *tensor; /* only its order, shape and element type are read */
    /* Loads the model that "init": {"job": id} names; the request then owns it. NULL where there
     * are no jobs. The problem's pointer is filled in afterwards. */
    bool (*load_model)(void *context, const char *job_id, polyad_model *model,
                       api_problem *problem);
    void *context;
    json_t *modes; /* the tensor's (see labels.h), or NULL; the request keeps a reference */
    /* Optional, and called after load_model: what is known of that model besides its numbers, as
     * {"modes", "component_names"}, either of which may be absent. NULL sets the problem. */
    json_t *(*describe_model)(void *context, const char *job_id, api_problem *problem);
} request_context;

/* Holds pointers to its own members, so it must not be moved once parsed. To resume from a
 * checkpoint, set fit.init, fit.start, fit.iterations_done and fit.seconds_done. */
typedef struct job_request {
    polyad_request fit;
    polyad_holdout holdout;
    bool core_consistency; /* whether the result is to have it */
    size_t processes;      /* 1 unless the job is to run under MPI */
    const char *name;      /* the user's label for the job, or NULL */
    const char *init_job;  /* the id in "init": {"job": id}, or NULL */
    polyad_labels labels;  /* for the tensor that is fitted, so that warnings can use them */

    /* The rest belongs to the parser. */
    int order;
    bool nonnegative;
    double l1, l2;
    json_t *body, *modes;
    json_t *start_description; /* its "modes" and "component_names", or NULL */
    polyad_setting *settings;
    size_t *slices;
    polyad_model start;
} job_request;

/* Reads every field but "tensor", which the caller has resolved; if that is a string, it is echoed.
 * Keeps a reference to `body`. After a failure there is nothing to destroy. */
bool request_parse(json_t *body, const request_context *context, job_request *request,
                   api_problem *problem);

/* Whether the solver can do this on this tensor. `bytes`, unless NULL, receives the memory that the
 * fit takes beyond the tensor. Does not read the values if the tensor's summary is known. */
bool request_check(const job_request *request, const polyad_tensor *tensor, int threads,
                   size_t *bytes, api_problem *problem);

/* The request with its defaults filled in, which parses back to the same request. */
json_t *request_echo(const job_request *request);

/* polyad_fit, and whatever else the request asks for around it. */
bool request_fit(const job_request *request, const polyad_tensor *tensor,
                 const polyad_monitor *monitor, polyad_result *result, api_problem *problem);

/* A job's "result": everything but the factors. NULL without memory. */
json_t *request_result_json(const job_request *request, const polyad_result *result);

void request_destroy(job_request *request);

#endif
