/* A randomised, sequentially truncated HOSVD with more columns than the model, and the search for
 * minima on its core, which is a small copy of the tensor. */
#ifndef POLYAD_MODELS_TUCKER_SKETCH_H
#define POLYAD_MODELS_TUCKER_SKETCH_H

#include "core/models/tucker/hooi.h"
#include "core/models/tucker/push.h"

/* Fills `wide`, with orthonormal factors and an all-orthogonal, ordered core. The modes whose
 * bits are in `led` begin with the factors that they have (hosvd.h). */
void polyad_tucker_sketch(tucker_source *source, const tucker_model *wide, unsigned led, int sweeps,
                          polyad_random *random);

/* One more sweep, which leaves the core unordered. */
void polyad_tucker_refine_sketch(tucker_source *source, const tucker_model *wide);

enum { TUCKER_MINIMA = 4 };

/* Models of this likeness (gauge.h) are at one minimum. */
#define TUCKER_SAME_MODEL 0.9

typedef struct tucker_minimum {
    tucker_model model; /* of the copy */
    double error;
    size_t hits;
} tucker_minimum;

typedef struct tucker_search {
    tucker_model wide, trial;
    tucker_dense copy;
    tucker_hooi hooi;
    tucker_push push;
    double total; /* the sum of squares that errors are counted from */
    tucker_minimum minima[TUCKER_MINIMA];
    size_t count;
} tucker_search;

/* The number of columns that a model's sketch has in each mode. */
void polyad_tucker_sketch_widths(const tucker_model *model, bool is_dense, size_t *widths);

void polyad_tucker_reserve_search(tucker_search *self, polyad_arena *arena,
                                  const tucker_space *space, const tucker_model *model,
                                  const size_t *widths);

/* Truncates self->wide, and improves that a little on the copy. Sets the guards of `hooi`, unless
 * that is NULL. */
void polyad_tucker_truncate(tucker_search *self, const tucker_model *model, const tucker_hooi *hooi,
                            polyad_random *random);

/* Lists the lowest minima of the copy that a number of starts find, the first of which is `model`,
 * of that squared error. Returns the minimum that it is at, or NULL if it went elsewhere. */
const tucker_minimum *polyad_tucker_search(tucker_search *self, const tucker_model *model,
                                           double error, double budget, polyad_random *random);

/* From a model of the copy to one of the tensor. */
void polyad_tucker_expand(const tucker_search *self, const tucker_model *small,
                          const tucker_model *model);

#endif
