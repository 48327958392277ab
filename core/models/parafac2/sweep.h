/* One pass of alternating updates of a PARAFAC2 model: the profiles, and then the rest by CP sweeps
 * on the small tensor whose slices are P_k'X_k (Kiers, ten Berge and Bro, 1999) or B_k'X_k. Missing
 * cells take the model's values. */
#ifndef POLYAD_PARAFAC2_SWEEP_H
#define POLYAD_PARAFAC2_SWEEP_H

#include "core/models/parafac2/profiles.h"
#include "core/models/parafac2/unknowns.h"

/* What is fitted to what. A nonnegative model may be started from a free one. */
typedef struct polyad_parafac2_stage {
    const polyad_slices *slices;
    bool is_nonnegative;
} polyad_parafac2_stage;

typedef struct polyad_sweeper {
    polyad_run *run;
    polyad_profiles *profiles;
    double stiffness;    /* see profiles.h */
    bool keeps_common;   /* likewise */
    bool keeps_profiles; /* nonnegative ones, which must then be feasible */
    polyad_parafac2_stage stage;
    polyad_factors *x;
    const double *spectra; /* C in the slices' columns */
    double *reduced;       /* room for that, and then for its targets */
    double *scores;        /* X_k C, or a block like it */
    double *folded;        /* X_k'P_k or X_k'B_k, side by side */
    double *products, *targets, *errors;
    double *grams[3], *hessian;
    double *scratch; /* `room` for each worker */
    size_t room;
} polyad_sweeper;

void polyad_sweeper_reserve(polyad_sweeper *self, polyad_run *run, polyad_arena *arena);

/* Returns the squared error, or infinity if it failed and spoilt the unknowns. */
double polyad_parafac2_sweep(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x);

/* A sweep that leaves the cross-products unequal, as multivariate curve resolution does. It reads
 * only C and the rows, which are the whole B_k D_k, and with `moves_c` updates C too. */
void polyad_parafac2_relax(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x,
                           bool moves_c);

/* The squared error from the tensor's own cells. */
double polyad_parafac2_error(polyad_sweeper *self, polyad_factors *x);

/* out = B_k D_k, or without `weighted` B_k. */
void polyad_parafac2_left(polyad_parafac2_stage stage, const polyad_factors *x, size_t k,
                          bool weighted, double *out);

/* Moves the columns' scales into A. */
void polyad_parafac2_normalize(polyad_parafac2_stage stage, polyad_factors *x);

/* Brings modes 0 and 2, and nonnegative profiles, within their bounds. */
void polyad_parafac2_clip(polyad_sweeper *self, polyad_parafac2_stage stage, polyad_factors *x);

/* The tensor's own slices, with the problem's rule for mode 1. */
polyad_parafac2_stage polyad_parafac2_whole(const polyad_problem *problem);

/* The values of the unknowns that a stage uses. */
static inline size_t polyad_stage_size(polyad_parafac2_stage stage, const polyad_factors *x) {
    return (size_t)(x->mode[PARAFAC2_ROWS] - x->values) + stage.slices->rows * x->rank;
}

#endif
