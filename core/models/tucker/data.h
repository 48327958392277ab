/* The tensor of a Tucker fit: what all its runs share, and each one's own way to it. */
#ifndef POLYAD_MODELS_TUCKER_DATA_H
#define POLYAD_MODELS_TUCKER_DATA_H

#include "core/models/tucker/cells.h"
#include "core/models/tucker/listed.h"
#include "core/solvers/run.h"

typedef struct tucker_shared {
    unsigned nonnegative; /* as in gauge.h */
    bool is_listed;       /* sparse, or mostly missing */
    bool is_incomplete;   /* if it is not listed too, the model fills its holes in a copy */
    polyad_list lists[POLYAD_MAX_ORDER];
    int8_t *missing;                  /* -1 for each hole that is filled */
    size_t *counts[POLYAD_MAX_ORDER]; /* each slice's observed cells, if some are missing */
    double mean;                      /* of the observed cells */
    bool chooses_ranks, was_cut_short;
    tucker_model chosen; /* the best trial of those ranks, which is the first start */
    double chosen_error; /* its squared error */
    bool has_chosen;
    bool is_frugal; /* the memory estimate has no room for a compressed copy */
} tucker_shared;

/* Reserves problem->shared, and fills it unless the arena only measures. */
void polyad_tucker_share_data(polyad_problem *problem, polyad_arena *arena);

/* Whether the tensor's cells are taken from lists. */
bool polyad_tucker_is_listed(const polyad_tensor *tensor);

typedef struct tucker_data {
    const polyad_problem *problem;
    const tucker_shared *shared;
    tucker_space space;
    tucker_source *source; /* one of the next two */
    tucker_dense dense;
    tucker_listed listed;
    tucker_comparer comparer;
    uint64_t filler; /* the fingerprint of the model that is in the holes, or 0 */
} tucker_data;

/* For models with up to those ranks. `work` is as in tucker_space. */
void polyad_tucker_reserve_data(tucker_data *self, polyad_arena *arena,
                                const polyad_problem *problem, const size_t *ranks,
                                polyad_team *team, double *work);

static inline bool polyad_tucker_fills(const tucker_shared *shared) {
    return shared->is_incomplete && !shared->is_listed;
}

static inline bool polyad_tucker_lists_observed(const tucker_shared *shared) {
    return shared->is_incomplete && shared->is_listed;
}

/* Fills the holes with the mean, where they are filled at all. */
void polyad_tucker_reset_data(tucker_data *self);

/* A dense tensor's squared error, from its cells. The model fills its holes. */
double polyad_tucker_dense_error(tucker_data *self, const tucker_model *model);

/* Makes sure that the model is in the holes, where they are filled at all. */
void polyad_tucker_fill(tucker_data *self, const tucker_model *model);

/* Sets the rows of wholly missing slices to zero. */
void polyad_tucker_clear_empty_rows(const tucker_shared *shared, const tucker_model *model);

#endif
