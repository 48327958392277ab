/* Walks a real tensor of any layout beside a model, one fibre of the last mode at a time, in
 * lexicographic order. Missing cells, cells of weight 0 and held-out slices are passed over. */
#ifndef POLYAD_CORE_ANALYSIS_FIBRES_H
#define POLYAD_CORE_ANALYSIS_FIBRES_H

#include "core/analysis/expansion.h"
#include "core/analysis/residuals.h"
#include "core/analysis/selection.h"

/* Which side of the selection's draw of cells is visited. */
typedef enum polyad_side {
    POLYAD_KEPT_CELLS,
    POLYAD_HELD_OUT_CELLS,
    POLYAD_BOTH_SIDES
} polyad_side;

typedef struct polyad_fibre_cursor {
    /* The current fibre, which is never empty. */
    size_t index[POLYAD_MAX_ORDER]; /* in every mode but the last */
    size_t count;
    size_t *last;               /* each cell's index in the last mode */
    double *values;             /* each cell's value, times `scale` */
    double *fitted;             /* what the model expects there, times `scale` */
    double *weights;            /* in proportion to each cell's; NULL if the selection has none */
    polyad_expansion expansion; /* at `index` */

    /* May be lowered from 1 before a walk of every cell, to visit only that share of the fibres. */
    double share;

    const polyad_tensor *tensor;
    const polyad_model *model;
    const polyad_selection *selection;
    const polyad_loss_view *view;
    polyad_side side;
    double scale;
    size_t cells;  /* how many a walk of every cell passes; 0 for a walk of the entries */
    size_t entry;  /* the next one of a sparse tensor */
    uint64_t cell; /* the first of the next fibre, in a walk of every cell */
} polyad_fibre_cursor;

/* `scale` is chosen from the model's size so that squares stay in range. Without a model, only
 * the cells are given. Destroy it even on failure. */
polyad_status polyad_fibres_create(polyad_fibre_cursor *fibres, const polyad_tensor *tensor,
                                   const polyad_selection *selection, polyad_side side,
                                   const polyad_model *model, polyad_error *error);
bool polyad_fibres_next(polyad_fibre_cursor *fibres);
void polyad_fibres_destroy(polyad_fibre_cursor *fibres);

/* Changes the current fibre's `values` and `fitted` as the loss tempers them, and multiplies both
 * by the roots of the weights. */
void polyad_fibres_temper(const polyad_fibre_cursor *fibres);

/* Their difference then, at any one cell. NaN where the walk would pass it over, other than as a
 * zero. Moves the expansion there. */
double polyad_fibres_residual(polyad_fibre_cursor *fibres, const size_t *index);

/* The tensor's value at an entry of `listing`, which may be the tensor itself. */
double polyad_listed_value(const polyad_tensor *tensor, const polyad_tensor *listing, size_t entry);

/* For a model that takes ragged tensors, whose every row has unknowns of its own: spares the fibres
 * that the draw of cells would empty. They could not be predicted, and might pass for a slice's
 * end. */
polyad_status polyad_spare_fibres(polyad_selection *selection, const polyad_tensor *tensor,
                                  const polyad_kind_info *kind, polyad_error *error);

#endif
