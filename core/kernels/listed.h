/* The inner loops for cells that are listed or masked, once for each instruction set.
 *
 * Here a factor is a table: stored by rows, each padded with zeros to `width` doubles. A cell's
 * product is the elementwise product of its rows in every mode but one. */
#ifndef POLYAD_KERNELS_LISTED_H
#define POLYAD_KERNELS_LISTED_H

#include "core/kernels/kernels.h"

enum { POLYAD_WIDTH_MULTIPLE = 4, POLYAD_BATCH = 64 };

/* Cells in compressed fibres (Smith and Karypis, 2015). The cells of a fibre differ only in their
 * leaf index, so the rest of their product is formed once. */
typedef struct polyad_fibres {
    size_t depth;         /* keys in a fibre: the order less 2 */
    const uint32_t *keys; /* `depth` for each fibre */
    const size_t *starts; /* each fibre's first cell, and the end; NULL if every cell is a fibre */
    const uint32_t *leaves; /* one for each cell */
    size_t key_stride, leaf_stride, cell_count;
    const double *values; /* to be taken times `scale` */
    double scale;
} polyad_fibres;

/* Fibres [fibre, end), from the cell `cell` on. */
typedef struct polyad_stretch {
    polyad_fibres fibres;
    const double *tables[POLYAD_MAX_ORDER]; /* one for each key, then the leaves' */
    size_t width, fibre, end, cell;
    bool is_far; /* the tables are too large for a near cache, so their rows are prefetched */
} polyad_stretch;

/* A block of doubles beside a model. Its missing cells are marked with -1, and the others with 0.
 */
typedef struct polyad_filling {
    polyad_comparison comparison; /* its scale is not used */
    const int8_t *missing;
    double *out; /* NULL, or the slab's own values, to give the missing ones the model's */
} polyad_filling;

typedef struct polyad_fill_sums {
    double squared_error, norm_squared; /* the norm is that of the filled-in block */
} polyad_fill_sums;

/* out[i] = the sum of value times product over the stretch's cells from starts[i] to starts[i + 1],
 * for `count` rows. Each cell must be a fibre, whose leaf follows its keys. */
typedef void polyad_contract(const polyad_stretch *stretch, const size_t *starts, size_t count,
                             double *out);

typedef struct polyad_listed_kernels {
    polyad_contract *contract;
    /* Writes the next products, at most POLYAD_BATCH, moves past them and returns their number. */
    size_t (*expand)(polyad_stretch *stretch, double *products);
    /* out[k] = <products[k], row>. Both arrays have room for a whole batch. */
    void (*evaluate)(size_t count, size_t width, const double *products, const double *row,
                     double *out);
    /* sum += weights[k] products[k] */
    void (*add_products)(size_t count, size_t width, const double *products, const double *weights,
                         double *sum);
    /* sum[r * width + s] += left[k][r] right[k][s], at least where s <= r < rank. */
    void (*add_outer)(size_t count, size_t rank, size_t width, const double *left,
                      const double *right, double *sum);
    /* out[k] = weights[k] products[k] */
    void (*weigh)(size_t count, size_t width, const double *products, const double *weights,
                  double *out);
    polyad_fill_sums (*fill)(const polyad_filling *task);
} polyad_listed_kernels;

extern const polyad_listed_kernels polyad_listed_avx2, polyad_listed_portable;

static inline const polyad_listed_kernels *polyad_listed_best(void) {
#ifdef __x86_64__
    if (polyad_kernels_best() != &polyad_kernels_portable)
        return &polyad_listed_avx2;
#endif
    return &polyad_listed_portable;
}

polyad_contract polyad_contract_avx512;

static inline polyad_contract *polyad_contract_best(void) {
#ifdef __x86_64__
    if (polyad_kernels_best() == &polyad_kernels_avx512)
        return polyad_contract_avx512;
#endif
    return polyad_listed_best()->contract;
}

#endif
