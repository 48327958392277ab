/* How messages name modes and slices: by index, with the user's own label where there is one. */
#ifndef POLYAD_SUPPORT_NAMING_H
#define POLYAD_SUPPORT_NAMING_H

#include "polyad.h"

typedef struct polyad_name {
    char text[64];
} polyad_name;

typedef struct polyad_name_list {
    char text[224];
} polyad_name_list;

/* What follows the word "mode": `1`, or `1 (emission)`. */
polyad_name polyad_mode_name(const polyad_tensor *tensor, int mode);

/* What follows the word "slice": `4`, `4 (350)` or `4 ("river 2")`. */
polyad_name polyad_slice_name(const polyad_tensor *tensor, int mode, size_t index);

/* The first few of `total` slices with commas, and then how many more there are. `indices` holds
 * the first `count` of them. */
polyad_name_list polyad_slice_names(const polyad_tensor *tensor, int mode, const size_t *indices,
                                    size_t count, size_t total);

#endif
