/* The vector kernels that work on factors alone. It is the last part of vector_loops.h. */
#ifndef POLYAD_KERNELS_FACTOR_LOOPS_H
#define POLYAD_KERNELS_FACTOR_LOOPS_H

static double dot(size_t count, const double *x, const double *y) {
    enum { CHAINS = 4, STEP = CHAINS * LANES };
    vector sums[CHAINS];
    EACH(v, CHAINS) sums[v] = splat(0);
    size_t i = 0;
    for (; i + STEP <= count; i += STEP)
        EACH(v, CHAINS) sums[v] += load(x + i + v * LANES) * load(y + i + v * LANES);
    for (; i + LANES <= count; i += LANES)
        sums[0] += load(x + i) * load(y + i);
    double rest = 0;
    for (; i < count; i++)
        rest += x[i] * y[i];
    return total((sums[0] + sums[1]) + (sums[2] + sums[3])) + rest;
}

static void add_scaled(size_t count, double factor, const double *x, double *y) {
    size_t i = 0;
    for (; i + LANES <= count; i += LANES)
        store(y + i, load(y + i) + factor * load(x + i));
    for (; i < count; i++)
        y[i] += factor * x[i];
}

/* ---- pivot: vectors run across the rows ---- */

typedef int64_t lanes __attribute__((vector_size(sizeof(vector)))); /* -1 where true, else 0 */

INLINE vector where(lanes chosen, vector value) {
    return (vector)(chosen & (lanes)value);
}

INLINE bool any(lanes chosen) {
    return total(where(chosen, splat(1))) > 0;
}

/* Lanes past the count repeat the last value, so they take the same path. */
INLINE vector load_some(const double *address, size_t count) {
    if (count == LANES)
        return load(address);
    double padded[LANES];
    for (size_t lane = 0; lane < LANES; lane++)
        padded[lane] = address[polyad_smaller(lane, count - 1)];
    return load(padded);
}

typedef struct rows_in_box {
    vector value[POLYAD_PIVOTING_RANK], gradient[POLYAD_PIVOTING_RANK];
} rows_in_box;

INLINE void find_gradient(const polyad_pivoting *task, const vector *mttkrp, rows_in_box *rows) {
    const size_t rank = task->rank;
    for (size_t r = 0; r < rank; r += 2) {
        const size_t next = polyad_smaller(r + 1, rank - 1);
        vector first = -mttkrp[r], second = -mttkrp[next];
        for (size_t s = 0; s < rank; s++) {
            first += task->hessian[r * rank + s] * rows->value[s];
            second += task->hessian[next * rank + s] * rows->value[s];
        }
        rows->gradient[r] = first;
        rows->gradient[next] = second;
    }
}

/* Solves H step = gradient over the free entries, as L D L'. A held entry's reciprocal is zero. */
INLINE void solve_free(const polyad_pivoting *task, const lanes *free, const vector *gradient,
                       vector *step) {
    const size_t rank = task->rank;
    vector lower[POLYAD_PIVOTING_RANK * (POLYAD_PIVOTING_RANK + 1) / 2]; /* L D, by rows */
    vector reciprocals[POLYAD_PIVOTING_RANK], scaled[POLYAD_PIVOTING_RANK];
    for (size_t j = 0; j < rank; j++) {
        const double *column = task->hessian + j * rank;
        const vector *own = lower + polyad_triangle(j);
        vector diagonal = splat(column[j] * (1 + POLYAD_PIVOTING_RAISE)), right = gradient[j];
        for (size_t k = 0; k < j; k++) {
            scaled[k] = own[k] * reciprocals[k];
            diagonal -= scaled[k] * own[k];
            right -= own[k] * step[k];
        }
        reciprocals[j] = where(free[j] & (diagonal > 1e-200), 1 / diagonal);
        step[j] = right * reciprocals[j];
        for (size_t i = j + 1; i < rank; i += 2) {
            const size_t next = polyad_smaller(i + 1, rank - 1);
            vector *one = lower + polyad_triangle(i), *other = lower + polyad_triangle(next);
            vector first = splat(column[i]), second = splat(column[next]);
            for (size_t k = 0; k < j; k++) {
                first -= one[k] * scaled[k];
                second -= other[k] * scaled[k];
            }
            one[j] = first;
            other[j] = second;
        }
    }
    for (size_t j = rank; j-- > 0;) {
        vector sum = splat(0);
        for (size_t i = rank - 1; i > j; i--)
            sum += lower[polyad_triangle(i) + j] * step[i];
        step[j] -= sum * reciprocals[j];
    }
}

/* Frees the held entries that the gradient draws inwards, in the chosen rows. Returns those rows in
 * which there were any. */
INLINE lanes release(const polyad_pivoting *task, const rows_in_box *rows, lanes chosen,
                     lanes *free) {
    lanes released = {0};
    for (size_t r = 0; r < task->rank; r++) {
        const lanes inwards = ((rows->value[r] > task->lower) & (rows->gradient[r] > 0)) |
                              ((rows->value[r] < task->upper) & (rows->gradient[r] < 0));
        released |= chosen & inwards & ~free[r];
        free[r] |= chosen & inwards;
    }
    return released;
}

/* Takes the step, and holds the entries that it takes out of the box. Returns the rows with any. */
INLINE lanes step_in_box(const polyad_pivoting *task, const vector *step, rows_in_box *rows,
                         lanes *free) {
    lanes blocked = {0};
    for (size_t r = 0; r < task->rank; r++) {
        const vector moved = rows->value[r] - step[r];
        rows->value[r] = lesser(greater(moved, splat(task->lower)), splat(task->upper));
        const lanes outside = rows->value[r] != moved;
        free[r] &= ~outside;
        blocked |= outside;
    }
    return blocked;
}

/* For a quadratic, the change is the step times the mean of the gradients at its ends. */
INLINE void keep_better(size_t rank, const rows_in_box *rows, rows_in_box *best) {
    vector change = splat(0);
    for (size_t r = 0; r < rank; r++)
        change += (rows->value[r] - best->value[r]) * (rows->gradient[r] + best->gradient[r]);
    const lanes better = change < 0;
    for (size_t r = 0; r < rank; r++) {
        best->value[r] = where(better, rows->value[r]) + where(~better, best->value[r]);
        best->gradient[r] = where(better, rows->gradient[r]) + where(~better, best->gradient[r]);
    }
}

INLINE void pivot_tile(const polyad_pivoting *task, size_t row, size_t count) {
    const size_t rank = task->rank;
    rows_in_box rows, best;
    vector mttkrp[POLYAD_PIVOTING_RANK], step[POLYAD_PIVOTING_RANK];
    lanes free[POLYAD_PIVOTING_RANK];
    for (size_t r = 0; r < rank; r++) {
        rows.value[r] = load_some(task->factor + r * task->stride + row, count);
        mttkrp[r] = load_some(task->mttkrp + r * task->stride + row, count);
        free[r] = (rows.value[r] > task->lower) & (rows.value[r] < task->upper);
    }
    find_gradient(task, mttkrp, &rows);
    for (size_t r = 0; r < rank; r++) {
        best.value[r] = rows.value[r];
        best.gradient[r] = rows.gradient[r];
    }
    for (size_t round = 0; round < task->rounds; round++) {
        solve_free(task, free, rows.gradient, step);
        const lanes blocked = step_in_box(task, step, &rows, free);
        find_gradient(task, mttkrp, &rows);
        keep_better(rank, &rows, &best);
        if (!any(blocked | release(task, &rows, ~blocked, free)))
            break;
    }
    for (size_t r = 0; r < rank; r++)
        memcpy(task->factor + r * task->stride + row, &best.value[r], count * sizeof(double));
}

static void pivot(const polyad_pivoting *shared) {
    const polyad_pivoting task = *shared; /* a copy that the stores cannot be taken to change */
    size_t row = 0;
    for (; row + LANES <= task.rows; row += LANES)
        pivot_tile(&task, row, LANES);
    if (row < task.rows)
        pivot_tile(&task, row, task.rows - row);
}

/* ---- A matrix for each row: vectors run across the rows, and the last overlaps the one before
 * ----
 */

/* Gauss-Jordan elimination in its symmetric form, which leaves minus the inverse. A pivot whose
 * reciprocal is taken as zero clears its row and column, and changes nothing else. */
INLINE void eliminate(vector *entries, size_t rank, size_t pivot, vector free) {
    vector column[POLYAD_ROW_MATRIX_RANK];
    for (size_t r = 0; r < rank; r++)
        column[r] = entries[r < pivot ? polyad_triangle(pivot) + r : polyad_triangle(r) + pivot];
    const vector reciprocal = free / greater(column[pivot], splat(1e-200));
    for (size_t r = 0; r < rank; r++) {
        vector *row = entries + polyad_triangle(r);
        const vector ratio = column[r] * reciprocal;
        for (size_t s = 0; s <= r; s++)
            row[s] -= ratio * column[s];
        entries[r < pivot ? polyad_triangle(pivot) + r : polyad_triangle(r) + pivot] = ratio;
    }
    for (size_t r = 0; r < pivot; r++)
        entries[polyad_triangle(pivot) + r] = column[r] * reciprocal;
    entries[polyad_triangle(pivot) + pivot] = -reciprocal;
}

static void invert_rows(const polyad_row_matrices *out, const double *matrix, const double *free) {
    const size_t rows = out->rows, rank = out->rank;
    if (rows < LANES) {
        NARROWER.invert_rows(out, matrix, free);
        return;
    }
    vector entries[POLYAD_ROW_MATRIX_RANK * (POLYAD_ROW_MATRIX_RANK + 1) / 2];
    for (size_t next = 0; next < rows; next += LANES) {
        const size_t i = polyad_smaller(next, rows - LANES);
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s <= r; s++)
                entries[polyad_triangle(r) + s] = splat(matrix[r * rank + s]);
        for (size_t pivot = 0; pivot < rank; pivot++)
            eliminate(entries, rank, pivot, load(free + pivot * rows + i));
        for (size_t r = 0; r < rank; r++)
            for (size_t s = 0; s <= r; s++)
                store(out->entries + (polyad_triangle(r) + s) * rows + i,
                      -entries[polyad_triangle(r) + s]);
    }
}

static void multiply_rows(const polyad_row_matrices *matrices, const double *x, double *out) {
    const size_t rows = matrices->rows, rank = matrices->rank;
    if (rows < LANES) {
        NARROWER.multiply_rows(matrices, x, out);
        return;
    }
    vector given[POLYAD_ROW_MATRIX_RANK], sums[POLYAD_ROW_MATRIX_RANK];
    for (size_t next = 0; next < rows; next += LANES) {
        const size_t i = polyad_smaller(next, rows - LANES);
        const double *entry = matrices->entries + i;
        for (size_t r = 0; r < rank; r++, entry += rows) {
            vector sum = splat(0);
            given[r] = load(x + r * rows + i);
            for (size_t s = 0; s < r; s++, entry += rows) {
                sum += load(entry) * given[s];
                sums[s] += load(entry) * given[r];
            }
            sums[r] = sum + load(entry) * given[r];
        }
        for (size_t r = 0; r < rank; r++)
            store(out + r * rows + i, sums[r]);
    }
}

#endif
