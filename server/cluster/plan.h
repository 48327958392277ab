/* How a fit is divided between processes, and what each then needs. No MPI is involved, so the
 * service can judge a job as polyad-mpi will. */
#ifndef POLYAD_SERVER_CLUSTER_PLAN_H
#define POLYAD_SERVER_CLUSTER_PLAN_H

#include "api/request.h"
#include "core/solvers/problem.h"

/* A block is the slices first, first + step, ... of one mode, `count` in all. */
typedef struct block_cut {
    int mode;
    size_t first, step, count;
} block_cut;

/* Whether there is a block for each of so many processes. */
bool cut_is_possible(const polyad_tensor *tensor, size_t processes);

/* Dense tensors are cut into neighbouring slices. Those of a sparse one are dealt out in turn,
 * which evens out the entries. Block 0 has the most slices. */
block_cut cut_for(const polyad_tensor *tensor, size_t process, size_t processes);

/* How many of the block's slices come before slice `row` of the whole. */
size_t cut_rows_before(const block_cut *cut, size_t row);

/* The data source of `block`, which has the same operations as that of every other block. */
polyad_data_source cut_source(const polyad_data_source *whole, polyad_tensor *block);

typedef enum cluster_split {
    SPLIT_AUTOMATIC,
    SPLIT_TENSOR, /* each process holds a block */
    SPLIT_STARTS, /* each holds the whole tensor, and runs some of the starts or particles */
    SPLIT_ROWS    /* each holds a block, and owns some rows of every factor */
} cluster_split;

/* What one process's solver sees under SPLIT_ROWS: the tensor with only its share of each length.
 */
polyad_tensor outline_of_rows(const polyad_tensor *whole, size_t processes);

typedef struct cluster_plan {
    size_t processes;
    int threads;
    size_t budget; /* of one process, in bytes */
    cluster_split split;
    size_t bytes; /* what one process needs, its part of the tensor included */
} cluster_plan;

/* Refuses what several processes cannot do, settles `split`, and fills `bytes`, which may exceed
 * the budget. Reads no value of the tensor. */
bool plan_make(cluster_plan *plan, const job_request *request, const polyad_tensor *tensor,
               api_problem *problem);

/* Whether the fit is made of several runs, which the core would give to several threads. */
bool plan_has_many_runs(const polyad_request *request);

/* Keeps the solvers from reading the tensor other than through the data interface. */
void plan_avoid_values(polyad_problem *problem);

#endif
