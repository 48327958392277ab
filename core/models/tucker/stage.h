/* Block sweeps on a compressed copy of a large dense tensor. The copy's bases are laid around the
 * factors, their gradients and the factors before, so it has the tensor's error and gradient there.
 */
#ifndef POLYAD_MODELS_TUCKER_STAGE_H
#define POLYAD_MODELS_TUCKER_STAGE_H

#include "core/models/tucker/blocks.h"
#include "core/models/tucker/push.h"

typedef struct tucker_stage {
    tucker_source *source;
    tucker_blocks *blocks;
    tucker_model wide, small;
    tucker_model before; /* the model where the copy was last laid */
    tucker_dense copy;
    tucker_push push;
    size_t sweeps; /* the most to take on one copy */
} tucker_stage;

/* Sets the copy's lengths, and says whether it is small enough to pay. */
bool polyad_tucker_stage_widths(const tucker_model *model, size_t *widths);

void polyad_tucker_reserve_stage(tucker_stage *self, polyad_arena *arena, tucker_source *source,
                                 tucker_blocks *blocks, const tucker_model *model,
                                 const size_t *widths);
void polyad_tucker_reset_stage(tucker_stage *self, const tucker_model *model);

/* From the model's squared error to its next, which is no higher. The sweeps end early at a gain
 * below `least_gain` or an error below `goal`, and are added to `count`. */
double polyad_tucker_stage_step(tucker_stage *self, const tucker_model *model, double error,
                                double least_gain, double goal, size_t *count);

#endif
