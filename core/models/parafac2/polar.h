/* Orthonormal columns from a tall matrix, whatever its rank. Matrices are by columns. */
#ifndef POLYAD_PARAFAC2_POLAR_H
#define POLYAD_PARAFAC2_POLAR_H

#include <stddef.h>

/* Replaces the matrix by the Q of Q T, and gives the upper triangle T unless that is NULL. */
void polyad_factor_qr(size_t rows, size_t columns, double *matrix, double *triangle);

/* The P with P'P = I that makes <P, matrix> greatest. Overwrites the matrix, and three squares of
 * `scratch`. */
void polyad_nearest_frame(size_t rows, size_t columns, double *matrix, double *scratch,
                          double *out);

#endif
