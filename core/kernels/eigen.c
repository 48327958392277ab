/* LAPACK's symmetric eigensolver, on the caller's memory. */
#include "core/kernels/eigen.h"

#include "core/kernels/algebra.h"
#include "core/support/arena.h"

#include <math.h>
#include <string.h>

enum { WORK_PER_ROW = 34, EXACT_UP_TO = 512 };

size_t polyad_eigen_scratch(size_t size) {
    return polyad_times(size, polyad_smaller(size, EXACT_UP_TO) + WORK_PER_ROW + 1);
}

static bool decompose(bool wants_vectors, size_t size, double *matrix, double *values,
                      double *work) {
    for (size_t i = 0; i < size * size; i++)
        if (!isfinite(matrix[i]))
            return false;
    return polyad_dsyev(wants_vectors, (int)size, matrix, values, work, (int)size * WORK_PER_ROW);
}

bool polyad_eigenvectors(size_t size, double *matrix, double *values, double *scratch) {
    return decompose(true, size, matrix, values, scratch);
}

/* The smaller of the Frobenius norm and Gershgorin's bound. */
static double upper_bound(size_t size, const double *matrix) {
    double widest = 0;
    for (size_t j = 0; j < size; j++) {
        double sum = 0;
        for (size_t i = 0; i < size; i++)
            sum += fabs(matrix[j * size + i]);
        widest = fmax(widest, sum);
    }
    return fmin(widest, sqrt(polyad_dot(size * size, matrix, matrix)));
}

double polyad_largest_eigenvalue(size_t size, const double *matrix, double *scratch) {
    if (size > EXACT_UP_TO)
        return upper_bound(size, matrix);
    double *values = scratch + size * size;
    memcpy(scratch, matrix, size * size * sizeof *scratch);
    return decompose(false, size, scratch, values, values + size) ? values[size - 1]
                                                                  : upper_bound(size, matrix);
}
