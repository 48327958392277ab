/* PARAFAC2's solver: a search for a start on the sketches, and then sweeps of the tensor itself. */
#ifndef POLYAD_PARAFAC2_METHOD_H
#define POLYAD_PARAFAC2_METHOD_H

#include "core/models/parafac2/descent.h"

typedef struct polyad_parafac2 {
    polyad_parafac2_descent descent;
    polyad_factors trial;
    size_t turns, repeats; /* starts tried, and those that ended level with the best */
    double best_found;     /* its squared error on the sketch */
    bool is_searching;
    bool owes_draft;  /* a quick model, for a fit that is stopped before the first start is ready */
    bool owes_polish; /* to the first start, which is taken up roughly so as to be seen soon */
} polyad_parafac2;

extern const polyad_solver polyad_solver_parafac2;

/* These are as in a polyad_kind. */
void polyad_parafac2_measure(polyad_run *run);
double polyad_parafac2_kkt_residual(polyad_run *run, const polyad_factors *unknowns);

#endif
