/* One block in one run: its data, and what they say about one of its factors or about its weights.
 * Everything here is in the block's own slices, and for weights of 1. */
#ifndef POLYAD_MODELS_COUPLED_PART_H
#define POLYAD_MODELS_COUPLED_PART_H

#include "core/models/coupled/layout.h"
#include "core/solvers/run.h"

/* How a sweep departs from the request, after a random start. */
typedef struct polyad_manner {
    bool is_early; /* no penalties, inexact updates, and a nonnegative column may change its sign */
    double shrinkage; /* a ridge, as a share of each component's mean curvature */
} polyad_manner;

typedef struct polyad_part {
    polyad_run *whole;
    size_t index;
    polyad_run alone; /* only its data, its copy of the factors, their Gram matrices and its svd */

    /* Half the squared error in a row a of `mode` is a H a' / 2 - m a' and a constant. */
    int mode;        /* -1 if it is not known for the other factors as they are */
    double *hessian; /* H, as if no cell were missing */
    double *systems; /* NULL if none is; else each slice's H, at a stride of rank (rank + 1) */
    double *mttkrp;  /* m, by columns */

    /* In weights w, the squared error is the block's norm_squared - 2 w overlaps' + w products w'.
     */
    double *products, *overlaps;
    double squared_error;
    /* For each component, its observed sum of squares, less what the others could make up for by a
     * change in one mode. */
    double *worths;
    double *scratch;
} polyad_part;

void polyad_part_reserve(polyad_part *part, polyad_run *whole, size_t b, polyad_arena *arena);

/* Gives an inner run the threads and the interruptions of the whole, as they now are. */
void polyad_lend_team(const polyad_run *whole, polyad_run *inner);

/* Copies the block's rows of every factor. */
void polyad_part_load(polyad_part *part, const polyad_factors *unknowns);

/* Fills in H and m. */
void polyad_part_expand(polyad_part *part, const polyad_factors *unknowns, int mode);

static inline const double *polyad_part_hessian(const polyad_part *part, size_t slice) {
    const size_t rank = part->alone.factors.rank;
    return part->systems ? part->systems + slice * rank * (rank + 1) : part->hessian;
}

/* Fills in the products and overlaps. That costs no pass over the data if `mode` is known. */
void polyad_part_weigh(polyad_part *part, const polyad_factors *unknowns);

/* From those, moves the weights to the best. Returns twice the gain;
 * if `is_trial`, they stay as they are. */
double polyad_part_fit_weights(polyad_part *part, const polyad_factors *unknowns,
                               polyad_manner manner, bool is_trial);

/* Fills in the worths, for a block that has been weighed at the whole run's factors. */
void polyad_part_appraise(polyad_part *part);

/* Both set squared_error. The first takes it from the products and overlaps, and returns the sum of
 * the components' squares, in proportion to which it is rounded. */
double polyad_part_error_by_formula(polyad_part *part, const polyad_factors *unknowns);
void polyad_part_error_directly(polyad_part *part, const polyad_factors *unknowns);

#endif
