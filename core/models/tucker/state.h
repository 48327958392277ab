/* What one run of a Tucker fit holds, and the sweep and the error that suit its data. */
#ifndef POLYAD_MODELS_TUCKER_STATE_H
#define POLYAD_MODELS_TUCKER_STATE_H

#include "core/models/tucker/data.h"
#include "core/models/tucker/hosvd.h"
#include "core/models/tucker/observed.h"
#include "core/models/tucker/sketch.h"
#include "core/models/tucker/stage.h"

typedef struct tucker_state {
    tucker_data data;
    tucker_push push;
    tucker_hooi hooi;
    tucker_blocks blocks;
    tucker_observed observed;
    tucker_hosvd hosvd;
    tucker_search search;
    tucker_stage stage;
    bool uses_hooi, has_stage;

    /* Of the current start. */
    double drawn_error; /* if drawing it told that, until it is first measured; else NaN */
    bool may_search;
    bool is_alone; /* the search met other minima, and this one only once */
} tucker_state;

/* A polyad_method's `create`. */
void *polyad_tucker_create(polyad_run *run, polyad_arena *arena);

static inline tucker_model polyad_tucker_of(const polyad_problem *problem,
                                            const polyad_factors *unknowns) {
    return polyad_tucker_at(problem->order, problem->tensor.shape, problem->ranks,
                            unknowns->values);
}

static inline void polyad_tucker_report(polyad_run *run, double squared_error) {
    run->score = (polyad_score){squared_error, squared_error / 2};
}

/* The squared error of a settled model, from the cells. */
double polyad_tucker_error(tucker_state *self, const tucker_model *model);

#endif
