/* What the runs of a PARAFAC2 fit share: the slices, and small copies to search for a start on. */
#ifndef POLYAD_PARAFAC2_SKETCH_H
#define POLYAD_PARAFAC2_SKETCH_H

#include "core/models/parafac2/slices.h"

typedef struct polyad_sketches {
    polyad_slices whole;
    /* The slices in the leading right singular vectors of them all, with missing cells filled in.
     */
    polyad_slices narrow;
    /* Those, with each tall one replaced by its triangular factor: the same to a free mode 1. */
    polyad_slices square;
    double lost; /* the sum of squares that they leave out */
} polyad_sketches;

size_t polyad_sketch_width(const polyad_problem *problem);

/* A polyad_kind's `share`. */
void polyad_sketch_slices(polyad_problem *problem, polyad_arena *arena, polyad_team *team);

#endif
