/* Sets of matrices whose rows are each their own, as the scans of chromatographic runs are. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_RAGGED_SET_H
#define POLYAD_API_FORMATS_COLLECTIONS_RAGGED_SET_H

#include "api/formats/collections/stack.h"

/* Whether the samples' rows differ, and are to be left so: by the options, or else because nothing
 * suggests that they should have been the same. */
bool set_is_ragged(importer *in, stack_item *const *samples, size_t count);

/* In place of grid_align: aligns the items' columns, pads their rows, and describes the first
 * `samples` of them as the slices of a ragged tensor. */
bool set_pad(stack *s, stack_item *const *items, size_t count, size_t samples);

#endif
