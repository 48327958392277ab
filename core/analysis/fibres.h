/* Walks a real tensor of any layout beside a model, one fibre of the last mode at a time, in
 * lexicographic order. Missing cells and held-out slices are passed over. */
#ifndef POLYAD_CORE_ANALYSIS_FIBRES_H
#define POLYAD_CORE_ANALYSIS_FIBRES_H

#include "core/analysis/selection.h"

/* Which side of the selection's draw of cells is visited. */
typedef enum polyad_side {
    POLYAD_KEPT_CELLS,
    POLYAD_HELD_OUT_CELLS,
    POLYAD_BOTH_SIDES
} polyad_side;

typedef struct polyad_fibres {
    /* The current fibre, which is never empty. */
    size_t index[POLYAD_MAX_ORDER]; /* in every mode but the last */
    size_t count;
    size_t *last;         /* each cell's index in the last mode */
    double *values;       /* each cell's value, times `scale` */
    double *fitted;       /* the model's, times `scale` */
    double *coefficients; /* for each component: scale * weight * its entries at `index` */

    /* A sparse tensor's absent zeros are passed over, unless it is nearly dense. */
    bool omits_zeros;
    /* May be lowered from 1 before a walk of every cell, to visit only that share of the fibres. */
    double share;

    const polyad_tensor *tensor;
    const polyad_model *model;
    const polyad_selection *selection;
    polyad_side side;
    double scale;
    size_t cells;  /* how many a walk of every cell passes; 0 for a walk of the entries */
    size_t entry;  /* the next one of a sparse tensor */
    uint64_t cell; /* the first of the next fibre, in a walk of every cell */
} polyad_fibres;

/* `scale` is chosen from the model's weights so that squares stay in range. Without a model, only
 * the cells are given. Destroy it even on failure. */
polyad_status polyad_fibres_create(polyad_fibres *fibres, const polyad_tensor *tensor,
                                   const polyad_selection *selection, polyad_side side,
                                   const polyad_model *model, polyad_error *error);
bool polyad_fibres_next(polyad_fibres *fibres);
void polyad_fibres_destroy(polyad_fibres *fibres);

/* The data less the model at any one cell, times `scale`. NaN where the walk would pass it over,
 * other than as a zero. */
double polyad_fibres_residual(const polyad_fibres *fibres, const size_t *index);

#endif
