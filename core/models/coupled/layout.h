/* The blocks of a coupled fit, the factors that they share, and where each unknown lies.
 *
 * A block is a tensor, and block 0 is the fit's own. Solvers see each times the root of its weight,
 * and all over their joint norm. The unknowns are every distinct factor, and each block's component
 * weights. A scalable factor has unit columns, over all its rows; the others are in the user's
 * units. */
#ifndef POLYAD_MODELS_COUPLED_LAYOUT_H
#define POLYAD_MODELS_COUPLED_LAYOUT_H

#include "core/models/coupled/check.h"

#define POLYAD_ABSENT SIZE_MAX

typedef enum polyad_weighting {
    POLYAD_WEIGHTS_HELD, /* as in CP, where no mode is scalable */
    POLYAD_WEIGHTS_NONNEGATIVE,
    POLYAD_WEIGHTS_SIGNED
} polyad_weighting;

typedef struct polyad_coupled_block {
    polyad_alone alone; /* whose source is in the units of the coupled fit */
    int order;
    size_t first_array; /* its weights, among the arrays of the model */
    double weight;
    double unit;                             /* a user's component weight over the solvers' */
    double norm_squared;                     /* the blocks' sum to 1 */
    double observed;                         /* the share of its cells */
    size_t factors[POLYAD_MAX_ORDER];        /* each mode's */
    const size_t *rows[POLYAD_MAX_ORDER];    /* each slice's row there; NULL if they are the same */
    size_t *slices[POLYAD_MAX_ORDER];        /* each row's slice or POLYAD_ABSENT; likewise */
    polyad_mode penalties[POLYAD_MAX_ORDER]; /* of the scalable modes, in the solvers' units */
    int carriers;                            /* the modes that have any */
    /* Its components cannot be mixed without changing the fit: it has three modes, or a fixed one,
     * or it is one slice of a stack of matrices. */
    bool pins;
    polyad_weighting weighting;
    int sign_mode; /* that takes a negative weight's sign in the returned model, or -1 */
} polyad_coupled_block;

/* A mode of a block. */
typedef struct polyad_use {
    size_t block;
    int mode;
} polyad_use;

typedef struct polyad_coupled_factor {
    size_t rows, first_row; /* the second counts the rows of the factors before it */
    polyad_mode rule;       /* with its box; its penalties hold only if it is not scalable */
    bool scalable;
    bool has_one_hessian; /* each block that has it is complete, and has all its rows */
    polyad_use *uses;
    size_t use_count;
    double *seen; /* for each row, whether any block has an observed cell in it; NULL for all */
} polyad_coupled_factor;

typedef struct polyad_coupled {
    size_t rank, block_count, factor_count, total_rows;
    polyad_coupled_block *blocks;
    polyad_coupled_factor *factors; /* those of block 0 first, in its order */
} polyad_coupled;

/* The kind's `share`. */
void polyad_coupled_lay_out(polyad_problem *problem, polyad_arena *arena, polyad_team *team);

void polyad_coupled_reserve_unknowns(const polyad_problem *problem, polyad_arena *arena,
                                     polyad_factors *unknowns);

/* In the user's units: 1, or the start's where a fixed factor may have left its scale to that. */
double polyad_held_weight(const polyad_coupled *layout, size_t b, size_t r);

/* Whether a column may change its sign. */
static inline bool polyad_is_symmetric(const polyad_coupled_factor *factor) {
    return !factor->rule.fixed && factor->rule.lower == -factor->rule.upper;
}

static inline double *polyad_coupled_column(const polyad_coupled *layout,
                                            const polyad_factors *unknowns, size_t f, size_t r) {
    const polyad_coupled_factor *factor = &layout->factors[f];
    return unknowns->values + factor->first_row * layout->rank + r * factor->rows;
}

static inline double *polyad_coupled_weights(const polyad_coupled *layout,
                                             const polyad_factors *unknowns, size_t b) {
    return unknowns->values + (layout->total_rows + b) * layout->rank;
}

static inline const polyad_coupled_factor *polyad_factor_at(const polyad_coupled *layout, size_t b,
                                                            int mode) {
    return &layout->factors[layout->blocks[b].factors[mode]];
}

static inline const polyad_tensor *polyad_block_tensor(const polyad_coupled *layout, size_t b) {
    return &layout->blocks[b].alone.problem.tensor;
}

static inline size_t polyad_row_of(const polyad_coupled_block *block, int mode, size_t slice) {
    return block->rows[mode] ? block->rows[mode][slice] : slice;
}

#endif
