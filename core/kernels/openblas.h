/* The only calls into OpenBLAS. It has a fixed table of buffers, and some versions corrupt memory
 * when that runs out, so callers past POLYAD_BLAS_CALLS wait their turn. Matrices are by columns.
 */
#ifndef POLYAD_KERNELS_OPENBLAS_H
#define POLYAD_KERNELS_OPENBLAS_H

#include <stdbool.h>

/* Of its 128 buffers its own threads keep up to 64, and the program around us may use a few. */
enum { POLYAD_BLAS_CALLS = 60 };

/* Makes OpenBLAS use one thread, since ours call it. */
void polyad_blas_prepare(void);

/* C = A B + keep C, or with A transposed. C is rows x columns, and `inner` the length summed over.
 */
void polyad_dgemm(bool transposed, int rows, int columns, int inner, const double *a, int a_stride,
                  const double *b, int b_stride, double keep, double *c, int c_stride);

/* B = U B, for the upper triangle U of a square with B's rows. */
void polyad_dtrmm(int rows, int columns, const double *u, double *b, int b_stride);

/* The upper triangle of C -= B'B. */
void polyad_dsyrk(int rows, int columns, const double *b, double *c);

/* LAPACK's routines of these names, on the upper triangle. Each says whether it succeeded. */
bool polyad_dpotrf(int size, double *matrix);
bool polyad_dpotri(int size, double *factor);
bool polyad_dsyev(bool wants_vectors, int size, double *matrix, double *values, double *work,
                  int work_size);

#endif
