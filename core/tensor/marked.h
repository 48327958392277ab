/* What a dense tensor's marked cells add to each row's Hessian, without a list of them.
 *
 * Entry (r, s) of every row is an MTTKRP of the marks, with the products of columns r and s as its
 * factors. That visits every cell, but at the full speed of the dense kernels. */
#ifndef POLYAD_TENSOR_MARKED_H
#define POLYAD_TENSOR_MARKED_H

#include "core/tensor/data.h"

typedef struct polyad_marked polyad_marked;

/* Whether enough cells are missing for it to beat a list, and its memory is small beside theirs. */
bool polyad_marked_pays(const polyad_tensor *tensor, size_t rank);

/* `marks` will be -1 on the marked cells, and 0 on the others. */
polyad_marked *polyad_marked_reserve(const polyad_tensor *tensor, const int8_t *marks, size_t rank,
                                     polyad_arena *arena, const polyad_team *team);

/* As the operation `forget`. */
void polyad_marked_forget(polyad_marked *self);

/* Writes the Hessians of a range of row systems, which come as data.h says. */
void polyad_marked_systems(polyad_marked *self, polyad_data *data, const polyad_factors *factors,
                           int mode, size_t first, size_t count, double *out);

#endif
