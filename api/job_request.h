/* A job request once it is read, and what it is read against. request.h has the functions. */
#ifndef POLYAD_API_JOB_REQUEST_H
#define POLYAD_API_JOB_REQUEST_H

#include "api/problem.h"

/* A tensor that a request names besides its own. The opener sets what is in the first group. */
typedef struct other_tensor {
    polyad_tensor tensor;
    json_t *modes;                             /* a reference of its own, or NULL */
    size_t bytes;                              /* of its stored form */
    void (*close)(struct other_tensor *other); /* may be NULL */
    void *owner, *handle;

    const char *id;
    polyad_labels labels;
    size_t strangers; /* if it is coupled: its slices whose labels the request's tensor lacks */
    struct other_tensor *next;
} other_tensor;

/* What a request is read against. */
typedef struct request_context {
    const polyad_tensor *tensor; /* its values are not read */
    /* Loads the model that "init": {"job": id} names; the request then owns it. NULL where there
     * are no jobs. The problem's pointer is filled in afterwards. */
    bool (*load_model)(void *context, const char *job_id, polyad_model *model,
                       api_problem *problem);
    void *context;
    json_t *modes; /* the tensor's (see labels.h), or NULL; the request keeps a reference */
    /* Optional, and called after load_model: what is known of that model besides its numbers, as
     * {"modes", "component_names"}, either of which may be absent. NULL sets the problem. */
    json_t *(*describe_model)(void *context, const char *job_id, api_problem *problem);
    /* For "cell_weights" and "coupled"; NULL where there are no other tensors. */
    bool (*open_other)(void *context, const char *id, other_tensor *other, api_problem *problem);
} request_context;

/* Holds pointers to its own members, so it must not be moved once parsed. To resume from a
 * checkpoint, set fit.init, fit.start, fit.iterations_done and fit.seconds_done. */
typedef struct job_request {
    polyad_request fit;
    polyad_holdout holdout;
    bool core_consistency; /* whether the result is to have it */
    bool by_columns;       /* the tensor's transpose is what is fitted; see transposed.h */
    size_t processes;      /* 1 unless the job is to run under MPI */
    const char *name;      /* the user's label for the job, or NULL */
    const char *init_job;  /* the id in "init": {"job": id}, or NULL */
    polyad_labels labels;  /* for the tensor that is fitted, so that warnings can use them */
    other_tensor *others;  /* the coupled ones in their order, and then that of "cell_weights" */

    /* The rest belongs to the parser. */
    int order;
    bool lists_observed; /* the tensor's layout is POLYAD_SPARSE_OBSERVED */
    bool nonnegative;
    double l1, l2;
    bool lost_peak; /* a fixed column was cut to the tensor's labels, and lost its largest entry */
    json_t *body, *modes;
    json_t *start_description; /* its "modes" and "component_names", or NULL */
    polyad_setting *settings;
    polyad_coupling *couplings;
    polyad_model start;
} job_request;

#endif
