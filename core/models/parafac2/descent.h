/* Sweeps of a PARAFAC2 model that never raise its error, with Anderson's acceleration. */
#ifndef POLYAD_PARAFAC2_DESCENT_H
#define POLYAD_PARAFAC2_DESCENT_H

#include "core/models/parafac2/sweep.h"

typedef struct polyad_parafac2_descent {
    polyad_sweeper sweeper;
    polyad_parafac2_stage stage;
    polyad_factors *x;
    double error;  /* squared */
    double budget; /* multiply-adds for one descent on a sketch */
    size_t steps;  /* since it began */
    size_t held;   /* differences in the rings below, or since they were emptied */
    size_t idle;   /* steps in a row that gained no more than rounding */
    bool has_change;
    double *last;          /* the unknowns before the step */
    double *input;         /* what the sweep began with: like `change`, only A, COMMON and C */
    double *change;        /* in the last sweep */
    double *moves, *bends; /* between successive outcomes, and successive changes */
} polyad_parafac2_descent;

void polyad_parafac2_descent_reserve(polyad_parafac2_descent *self, polyad_run *run,
                                     polyad_arena *arena);

/* An infinite error says that the profiles are only a guess. */
void polyad_parafac2_begin(polyad_parafac2_descent *self, polyad_parafac2_stage stage,
                           polyad_factors *x, double error);

/* False if it finds no way down. The unknowns and the error still go together. */
bool polyad_parafac2_step(polyad_parafac2_descent *self);

#endif
