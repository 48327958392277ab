/* Parts of a model of any kind that are models themselves. */
#ifndef POLYAD_API_VIEWS_PARTS_H
#define POLYAD_API_VIEWS_PARTS_H

#include "polyad.h"

/* The CP model of a coupled tensor, whose `block` is as in polyad_array. It borrows the model's
 * values, so it is not destroyed. False if there is no such tensor. */
bool model_of_block(const polyad_model *model, size_t block, polyad_model *part);

/* The real model of the cells at `counts[n]` rising `indices[n]` in each mode. It takes no more
 * memory than the whole. */
polyad_status model_excerpt(const polyad_model *model, const size_t *const *indices,
                            const size_t *counts, polyad_model *part, polyad_error *error);

#endif
