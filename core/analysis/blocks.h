/* The other tensors of a fit that leaves slices out: its cell weights, and those it is coupled to.
 * They lose the same slices, and its models are carried between the whole shapes and the cut. */
#ifndef POLYAD_CORE_ANALYSIS_BLOCKS_H
#define POLYAD_CORE_ANALYSIS_BLOCKS_H

#include "core/analysis/training.h"

typedef struct polyad_blocks {
    const polyad_training *own;
    const polyad_request *whole;
    struct cut_tensor *cuts; /* the coupled ones in their order, and then the weights */
    size_t count;
    polyad_coupling *couplings;
} polyad_blocks;

/* Reserves the copies, for a request that has passed its check. Destroy it even on failure. */
polyad_status polyad_blocks_reserve(polyad_blocks *blocks, const polyad_training *own,
                                    const polyad_request *whole, polyad_arena *arena,
                                    polyad_error *error);

/* Fills the copies, and makes `part`, which was as the whole request, name them. */
polyad_status polyad_blocks_fill(const polyad_blocks *blocks, polyad_request *part,
                                 polyad_error *error);

/* In either direction. After a failure the model can only be destroyed. */
polyad_status polyad_blocks_reshape(const polyad_blocks *blocks, polyad_model *model, bool to_whole,
                                    polyad_error *error);
void polyad_blocks_destroy(polyad_blocks *blocks);

#endif
