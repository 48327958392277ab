/* Gram and Schmidt's method, then Jacobi's on the triangle. A component that is nearly absent from
 * a slice makes the matrix too ill-conditioned to go through its Gram matrix. */
#include "core/models/parafac2/polar.h"

#include "core/kernels/algebra.h"

#include <math.h>
#include <string.h>

enum { MOST_SWEEPS = 30 };

/* Takes the earlier columns out of column j, and returns its norm: 0 if only rounding is left. */
static double purge(size_t rows, size_t j, double *matrix, double *amounts) {
    double *column = matrix + j * rows, before = polyad_dot(rows, column, column);
    for (int pass = 0; pass < 3 && before > 1e-280; pass++) {
        for (size_t i = 0; i < j; i++) {
            const double amount = polyad_dot(rows, matrix + i * rows, column);
            polyad_add_scaled(rows, -amount, matrix + i * rows, column);
            if (amounts)
                amounts[i] += amount;
        }
        const double after = polyad_dot(rows, column, column);
        if (after > before / 64)
            return sqrt(after);
        before = after;
    }
    return 0;
}

/* Column j becomes the axis, among the first j + 1, that the earlier columns cover least. */
static void invent(size_t rows, size_t j, double *matrix) {
    size_t chosen = 0;
    double least = INFINITY;
    for (size_t i = 0; i <= j; i++) {
        double covered = 0;
        for (size_t c = 0; c < j; c++)
            covered += matrix[c * rows + i] * matrix[c * rows + i];
        chosen = covered < least ? i : chosen;
        least = fmin(least, covered);
    }
    memset(matrix + j * rows, 0, rows * sizeof *matrix);
    matrix[j * rows + chosen] = 1;
}

void polyad_factor_qr(size_t rows, size_t columns, double *matrix, double *triangle) {
    if (triangle)
        memset(triangle, 0, columns * columns * sizeof *triangle);
    for (size_t j = 0; j < columns; j++) {
        double norm = purge(rows, j, matrix, triangle ? triangle + j * columns : NULL);
        if (triangle)
            triangle[j * columns + j] = norm;
        if (norm == 0) {
            invent(rows, j, matrix);
            norm = purge(rows, j, matrix, NULL);
        }
        polyad_scale(rows, 1 / norm, matrix + j * rows);
    }
}

static void rotate(size_t size, double cosine, double sine, double *restrict x,
                   double *restrict y) {
    for (size_t i = 0; i < size; i++) {
        const double first = x[i], second = y[i];
        x[i] = cosine * first - sine * second;
        y[i] = sine * first + cosine * second;
    }
}

/* Turns columns p and q to a right angle, the longer first, and those of `turns` with them. Returns
 * whether they were so far from it that another sweep is needed. */
static bool square_pair(size_t size, size_t p, size_t q, double *matrix, double *turns) {
    double *x = matrix + p * size, *y = matrix + q * size, xx = 0, yy = 0, xy = 0;
    for (size_t i = 0; i < size; i++) {
        xx += x[i] * x[i];
        yy += y[i] * y[i];
        xy += x[i] * y[i];
    }
    const double half = (xx - yy) / 2, radius = sqrt(half * half + xy * xy);
    if (!(radius > 1e-150) || (xy * xy <= 1e-30 * xx * yy && half >= 0))
        return false;
    const double far = radius + fabs(half), norm = 1 / sqrt(2 * radius * far);
    const double cosine = (half >= 0 ? far : xy) * norm, sine = -(half >= 0 ? xy : far) * norm;
    rotate(size, cosine, sine, x, y);
    rotate(size, cosine, sine, turns + p * size, turns + q * size);
    return xy * xy > 1e-20 * xx * yy;
}

/* With T' V = U S, the polar factor of Q T is Q V U'. */
void polyad_nearest_frame(size_t rows, size_t columns, double *matrix, double *scratch,
                          double *out) {
    const size_t size = columns;
    double *small = scratch, *u = small + size * size, *v = u + size * size;
    polyad_factor_qr(rows, size, matrix, small);
    double largest = 1e-280;
    for (size_t i = 0; i < size * size; i++)
        largest = fabs(small[i]) > largest ? fabs(small[i]) : largest;
    for (size_t j = 0; j < size; j++)
        for (size_t i = 0; i < size; i++) {
            u[j * size + i] = small[i * size + j] / largest;
            v[j * size + i] = i == j;
        }
    bool is_moving = true;
    for (int sweep = 0; is_moving && sweep < MOST_SWEEPS; sweep++) {
        is_moving = false;
        for (size_t p = 0; p < size; p++)
            for (size_t q = p + 1; q < size; q++)
                is_moving |= square_pair(size, p, q, u, v);
    }
    polyad_factor_qr(size, size, u, NULL);
    for (size_t j = 0; j < size; j++)
        for (size_t i = 0; i < size; i++) {
            double sum = 0;
            for (size_t s = 0; s < size; s++)
                sum += v[s * size + i] * u[s * size + j];
            small[j * size + i] = sum;
        }
    polyad_multiply(NULL, rows, size, size, matrix, small, out);
}
