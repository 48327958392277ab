/* Missing cells that make up whole fibres of one mode, as removed scatter does in every sample.
 *
 * The model in them is A D', for that mode's factor A and a row of D for each fibre. So all that
 * they add to a gradient or a curvature comes from Gram matrices, and no cell is visited. */
#ifndef POLYAD_TENSOR_HOLES_H
#define POLYAD_TENSOR_HOLES_H

#include "core/tensor/data.h"

typedef struct polyad_holes {
    int mode;       /* that the fibres run along, or -1 if there are next to none */
    size_t count;   /* of fibres */
    size_t *places; /* each one's position among all fibres of the mode, in row-major order */
    uint32_t *keys[POLYAD_MAX_ORDER]; /* and its index in each other mode */
    double *blocks[3], *squares[4], *tall;
} polyad_holes;

/* The mode whose wholly missing fibres hold most of the missing cells, judged from a sample; or -1.
 */
int polyad_holes_mode(const polyad_tensor *tensor);

/* A measuring arena is given room for any mode, and the tensor's values are not read. */
void polyad_holes_reserve(polyad_holes *holes, polyad_arena *arena, const polyad_tensor *tensor,
                          size_t rank);

/* Lists the fibres, from a mark on each missing cell. */
void polyad_holes_find(polyad_holes *holes, const polyad_tensor *tensor, const int8_t *missing);

/* The model's sum of squares in the holes. Work is counted on `data`, here and below. */
double polyad_holes_energy(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors);

/* Adds to `out` the MTTKRP of the model's values in the holes, and returns that sum of squares. */
double polyad_holes_mttkrp(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors, int mode, double *out);

/* As the operation discount_holes. */
void polyad_holes_discount(const polyad_holes *holes, polyad_data *data,
                           const polyad_factors *factors, const polyad_factors *vector,
                           polyad_factors *product);

/* Writes what the holes would add to the Hessians of a range of row systems (data.h). */
void polyad_holes_systems(const polyad_holes *holes, polyad_data *data,
                          const polyad_factors *factors, int mode, size_t first, size_t count,
                          double *out);

/* Data with these holes, made of complete data that hold zeros in them. Its squared error comes
 * from the formula, and so is not resolved where that is not. */
polyad_data *polyad_holes_open(const polyad_holes *holes, polyad_data *zeroed,
                               const polyad_data_source *source, polyad_arena *arena);

#endif
