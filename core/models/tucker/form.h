/* A Tucker model in the solvers' units, and the small algebra on it.
 *
 * Matrices are by columns, and the core's first index runs fastest. A mode's unfolded core has one
 * column for each of its slices, down which the other modes run in that same order. */
#ifndef POLYAD_MODELS_TUCKER_FORM_H
#define POLYAD_MODELS_TUCKER_FORM_H

#include "core/kernels/pass.h"
#include "core/support/arena.h"
#include "core/support/random.h"

/* The factors follow the core in one array, so `core` is also the whole vector of `size` values. */
typedef struct tucker_model {
    int order;
    size_t shape[POLYAD_MAX_ORDER], ranks[POLYAD_MAX_ORDER];
    size_t core_size, size;
    double *core, *factors[POLYAD_MAX_ORDER];
    unsigned identities; /* bit n: factor n is the identity, so products with it may be skipped */
} tucker_model;

/* `values` may be NULL, for the sizes alone. */
tucker_model polyad_tucker_at(int order, const size_t *shape, const size_t *ranks, double *values);
tucker_model polyad_tucker_reserve(polyad_arena *arena, int order, const size_t *shape,
                                   const size_t *ranks);
void polyad_tucker_copy(const tucker_model *to, const tucker_model *from);

/* A view of a caller's model, whose arrays lie apart. */
tucker_model polyad_tucker_view(const polyad_model *model);

/* The product of the other modes' ranks. */
static inline size_t polyad_tucker_others(const tucker_model *model, int mode) {
    return model->core_size / model->ranks[mode];
}

/* Scratch for any model that is no larger than the one it was reserved for. Nothing in it lasts. */
typedef struct tucker_space {
    polyad_team *team;
    double *work;          /* counts multiply-adds, or their equal in time */
    double *tall[2];       /* as large as any factor */
    double *flat[2];       /* as the core */
    double *square[4];     /* as any factor's Gram matrix */
    double *column;        /* as any column of a factor, or of an unfolded core */
    double *values;        /* as any row of a factor */
    double *eigen, *spill; /* for LAPACK, and for the slices of a pass */
    size_t spill_size;
} tucker_space;

void polyad_tucker_reserve_space(tucker_space *space, polyad_arena *arena,
                                 const tucker_model *largest);

/* Runs a pass, of which only the tensor and the sizes are set. `out` needs no room for slices. */
void polyad_tucker_contract(const tucker_space *space, polyad_pass pass, const double *weights,
                            size_t stride, double *out);

/* out = a' b, and out = a s. */
void polyad_tucker_cross(const tucker_space *space, size_t rows, size_t a_columns, const double *a,
                         size_t b_columns, const double *b, double *out);
void polyad_tucker_multiply(const tucker_space *space, size_t rows, size_t inner, size_t columns,
                            const double *a, const double *s, double *out);

/* Replaces a symmetric matrix by its eigenvectors, with their values falling in space->values. */
void polyad_tucker_eigenvectors(const tucker_space *space, size_t size, double *matrix);

/* What that costs, in multiply-adds. */
double polyad_tucker_eigen_work(size_t size);

/* Ones on the diagonal. */
void polyad_tucker_identity(size_t rows, size_t columns, double *matrix);

/* Gram-Schmidt. A column that depends on the earlier ones is replaced by one that does not. */
void polyad_tucker_orthonormalize(const tucker_space *space, size_t rows, size_t columns,
                                  double *matrix);

/* An array with its last axis fastest, each axis of which is one of the modes. */
typedef struct tucker_block {
    const void *values;
    polyad_element element;
    int order, modes[POLYAD_MAX_ORDER];
    size_t lengths[POLYAD_MAX_ORDER]; /* by mode */
} tucker_block;

tucker_block polyad_tucker_core_block(const tucker_model *model);

/* Copies a block, times `scale`, with its axes in the order of `modes`. */
void polyad_tucker_permute(const tucker_block *block, const int *modes, double scale, double *out);

void polyad_tucker_unfold(const tucker_model *model, int mode, const double *core, double *out);
void polyad_tucker_fold(const tucker_model *model, int mode, const double *unfolded, double *core);

/* Multiplies the mode's unfolded core by a square matrix. Uses space->flat. */
void polyad_tucker_turn_core(const tucker_space *space, const tucker_model *model, int mode,
                             const double *matrix);

/* out = `core` times a symmetric matrix in each mode that has one. `spare` is as large. */
void polyad_tucker_weigh(const tucker_space *space, const tucker_model *model,
                         double *const *matrices, const double *core, double *spare, double *out);

/* The sum of squares of each of the core's slices. */
void polyad_tucker_slice_sizes(const tucker_model *model, int mode, double *sizes);

#endif
