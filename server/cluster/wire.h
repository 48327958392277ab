/* What the service and polyad-mpi tell each other. Both must be the same build, which is checked,
 * so structs travel as they are.
 *
 * A task is a file in the job's folder. Replies are lines on the first process's standard output,
 * which mpirun carries back; they are marked and in hexadecimal, as others may print there too. */
#ifndef POLYAD_SERVER_CLUSTER_WIRE_H
#define POLYAD_SERVER_CLUSTER_WIRE_H

#include "api/formats/stored/stored.h"
#include "server/cluster/plan.h"

#include <stdio.h>

#define WIRE_TASK_FILE "task"
#define WIRE_TENSOR_FILE "tensor"
#define WIRE_JOB_COMMAND "--job"
#define WIRE_LAUNCH_COMMAND "--launch"

typedef struct task_terms {
    cluster_split split;
    int threads; /* 0 for each process's share of its host */
    double checkpoint_seconds;
} task_terms;

/* `fit` stands in for the request's own, as when it resumes from a checkpoint. */
bool task_write(FILE *out, const task_terms *terms, const job_request *request,
                const polyad_request *fit);
bool task_read(FILE *in, const stored_tensor *stored, task_terms *terms, job_request *request,
               api_problem *problem);

typedef enum reply_kind {
    REPLY_READY, /* every process has its data, and takes SIGUSR1 as a cancellation */
    REPLY_POINT,
    REPLY_CHECKPOINT,
    REPLY_RESULT,
    REPLY_PROBLEM
} reply_kind;

/* Only the members of its kind are set. A checkpoint has `point` and `result.model`. */
typedef struct job_reply {
    reply_kind kind;
    polyad_point point; /* without its detail_names */
    polyad_result result;
    api_problem problem; /* without extra members */
} job_reply;

bool reply_write(FILE *out, const job_reply *reply);

/* False if the line, which is overwritten, is no whole reply. The caller destroys the result. */
bool reply_read(char *line, size_t length, job_reply *reply);

#endif
