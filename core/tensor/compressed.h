/* A dense tensor's Tucker approximation, as data that is far cheaper to sweep.
 *
 * Each long mode is projected on a basis of a few times the rank, found from a sample of its
 * fibres or laid around a model. Factors keep their full length, so constraints and penalties apply
 * unchanged: they are projected on the way in, and the MTTKRP is expanded on the way out. Errors
 * include what the projection lost, so they estimate the errors on the full tensor. */
#ifndef POLYAD_TENSOR_COMPRESSED_H
#define POLYAD_TENSOR_COMPRESSED_H

#include "core/support/random.h"
#include "core/tensor/data.h"

/* A copy that projects every long mode on `size` vectors, or `only` that one if it is not -1. */
typedef struct polyad_compression {
    size_t size;
    int only;
    double update_work; /* multiply-adds of a sweep that no copy saves */
} polyad_compression;

/* How many times cheaper its sweeps are than the tensor's; 0 if it would take too much memory. */
double polyad_compression_gain(const polyad_data_source *source, polyad_compression wanted);

polyad_data *polyad_compressed_open(const polyad_data_source *source, polyad_compression wanted,
                                    polyad_arena *arena, polyad_team *team);

/* For a fit that ends on the copy: mode n gets `sizes[n]` vectors, found from all of its fibres,
 * and stays whole if that is its length. At least one size must be less. */
polyad_data *polyad_compressed_open_to(const polyad_data_source *source, const size_t *sizes,
                                       polyad_arena *arena, polyad_team *team);

/* Finds the bases and the core, in about one pass over the tensor if the fibres are sampled. Call
 * it before any operation. */
void polyad_compress(polyad_data *data, polyad_random *random);

/* Or takes bases that span the columns of the listed factors, as far as there is room. The list
 * ends with NULL. Wherever a model lies within the bases, its error on the copy is exact; so is its
 * gradient, if its MTTKRPs do too. */
void polyad_compress_around(polyad_data *data, const polyad_factors *const *spanned);

/* Has the next compressions read these doubles, already scaled, in place of the source's values. */
void polyad_compressed_read_from(polyad_data *data, const double *values, double norm_squared);

/* Room that the listed factors leave goes to the last bases, until they are forgotten. */
void polyad_compressed_forget_bases(polyad_data *data);

/* For a copy with `only` one mode compressed: sets the listed fibres of that mode to zero. */
void polyad_compressed_clear(polyad_data *data, size_t count, const size_t *places);

/* Replaces a matrix shaped as the factor of `mode` by its projection on that mode's basis. */
void polyad_compressed_confine(polyad_data *data, int mode, double *matrix);

/* The squared error of the projected factors on the core alone. */
double polyad_compressed_core_error(polyad_data *data, const polyad_factors *factors);

#endif
