/* Ways to find an orthonormal basis for the fibres that a pass contracts.
 *
 * A basis has pass->rank columns of pass->length. Those that it cannot fill are zero. */
#ifndef POLYAD_TENSOR_BASIS_H
#define POLYAD_TENSOR_BASIS_H

#include "core/kernels/pass.h"
#include "core/support/factors.h"
#include "core/support/random.h"
#include "core/tensor/unfolding.h"

/* The number of fibres that are gathered, one after another, by the next two. */
size_t polyad_sample_size(const polyad_pass *pass);

/* One from each of so many equal stretches, so that every part of the tensor is seen. */
void polyad_gather_evenly(const polyad_pass *pass, double scale, polyad_random *random,
                          double *out);

/* For doubles that an earlier projection has left nearly all in a few fibres. They are drawn by
 * their norms, which go to `norms`, and each is weighted by the fibres that it stands for. */
void polyad_gather_by_norm(const polyad_pass *pass, double *restrict norms, double *out);

/* By subspace iteration on that sample. `scratch` has pass->rank doubles for each of its fibres. */
void polyad_basis_of_sample(const polyad_pass *pass, polyad_team *team, const double *sample,
                            polyad_random *random, double *scratch, double *basis);

/* The same iteration on the whole of a selected unfolding. `scratch` is as large as the basis, here
 * and below. */
void polyad_basis_of_all(const polyad_pass *pass, polyad_team *team, polyad_unfolding *unfolding,
                         polyad_random *random, double *scratch, double *basis);

/* From the mode's columns in a list of factors that ends with NULL, and then the basis's own. */
void polyad_basis_around(const polyad_pass *pass, const polyad_factors *const *around, int mode,
                         double *scratch, double *basis);

#endif
