/* The data of a sparse tensor, for those that are built on them. */
#ifndef POLYAD_TENSOR_SPARSE_H
#define POLYAD_TENSOR_SPARSE_H

#include "core/tensor/contraction.h"

/* What polyad_sparse_open makes. */
typedef struct polyad_sparse {
    polyad_data base;
    polyad_walk walk;
    polyad_contractor contractor; /* not with missing cells */
    size_t generation;            /* of the tables */
    double *hessian, *product;
} polyad_sparse;

/* The `residual` operation where the unlisted cells are zeros, once the factors are in the tables.
 */
double polyad_sparse_residual(polyad_sparse *self, const polyad_factors *factors);

#endif
