/* A tensor as the Tucker methods see it: for one mode at a time, the matrix Y that is left when
 * every other mode is contracted with its factor. Y has a row for each slice, laid out as a column
 * of the unfolded core. Where it would be large it is formed a block of rows at a time. */
#ifndef POLYAD_MODELS_TUCKER_SOURCE_H
#define POLYAD_MODELS_TUCKER_SOURCE_H

#include "core/models/tucker/form.h"

typedef struct tucker_source tucker_source;

/* The first member of each implementation's own struct. */
struct tucker_source {
    /* Writes rows of Y to `rows`. `is_new` for the first call since the mode was selected. */
    void (*form)(tucker_source *self, size_t first, size_t count, bool is_new);
    const tucker_space *space;
    int sweep[POLYAD_MAX_ORDER]; /* the modes, from the one whose factor shrinks the tensor most */
    double *rows, *part;         /* `part` serves the blocks, and is NULL if there are none */
    size_t room, widest;         /* doubles in each, and the most columns in a product */

    const tucker_model *model; /* whose other factors must not change while the mode is selected */
    int mode;
    bool is_formed;
};

/* The model's ranks may be any up to those that the source was reserved for. */
void polyad_tucker_select(tucker_source *self, const tucker_model *model, int mode);

/* out = Y v, and out = Y' u, for so many columns. */
void polyad_tucker_combine(tucker_source *self, size_t columns, const double *v, double *out);
void polyad_tucker_project(tucker_source *self, size_t columns, const double *u, double *out);

/* The tensor contracted with every factor, laid out as the core; the second by way of the selected
 * mode, whose factor may have changed. Both use space->flat[0]. */
void polyad_tucker_compress(tucker_source *self, const tucker_model *model, double *out);
void polyad_tucker_compress_selected(tucker_source *self, double *out);

/* A dense tensor, which is read where it lies. */
typedef struct tucker_dense {
    tucker_source source;
    tucker_block tensor;
    double scale;
    /* The first contraction is the dear one. It is kept, with the factor that it was made with. */
    double *first, *factor, *later[2];
    int first_mode; /* POLYAD_NO_MODE once the tensor's values have changed */
    size_t first_rank;
} tucker_dense;

void polyad_tucker_reserve_dense(tucker_dense *self, polyad_arena *arena, const tucker_space *space,
                                 const tucker_block *tensor, double scale, const size_t *ranks);

#endif
