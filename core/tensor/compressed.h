/* A dense tensor's Tucker approximation, as data that is far cheaper to sweep.
 *
 * Each long mode is projected on a basis of a few more vectors than the rank, found from a sample
 * of its fibres. Factors keep their full length, so constraints and penalties apply unchanged: they
 * are projected on the way in, and the MTTKRP is expanded on the way out. Errors include what the
 * projection lost, so they estimate the errors on the full tensor. */
#ifndef POLYAD_TENSOR_COMPRESSED_H
#define POLYAD_TENSOR_COMPRESSED_H

#include "core/support/random.h"
#include "core/tensor/data.h"

/* Whether the source is a complete, real, dense tensor that compression would shrink enough. */
bool polyad_compression_pays(const polyad_data_source *source);

polyad_data *polyad_compressed_open(const polyad_data_source *source, polyad_arena *arena,
                                    polyad_team *team);

/* For a fit that ends on the copy: mode n gets `sizes[n]` vectors, found from all of its fibres,
 * and stays whole if that is its length. At least one size must be less. */
polyad_data *polyad_compressed_open_to(const polyad_data_source *source, const size_t *sizes,
                                       polyad_arena *arena, polyad_team *team);

/* Finds the bases and the core, in about one pass over the tensor if the fibres are sampled. Call
 * it before any operation. */
void polyad_compress(polyad_data *data, polyad_random *random);

/* Replaces a matrix shaped as the factor of `mode` by its projection on that mode's basis. */
void polyad_compressed_confine(polyad_data *data, int mode, double *matrix);

/* The squared error of the projected factors on the core alone. */
double polyad_compressed_core_error(polyad_data *data, const polyad_factors *factors);

#endif
