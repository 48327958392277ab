/* Whichever tensor lists the fewer cells leads, and the other is looked up beside it. */
#include "core/tensor/weighed.h"

#include "core/kernels/kernels.h"
#include "core/support/arena.h"

#include <math.h>
#include <string.h>

static void look_up_stored(const polyad_tensor *tensor, const polyad_cells *run, double *out) {
    size_t first = 0;
    for (int n = 0; n + 1 < tensor->order; n++)
        first = (first + run->index[n]) * tensor->shape[n + 1];
    if (run->lasts[run->count - 1] - run->lasts[0] == run->count - 1) {
        polyad_tensor_read(tensor, first + run->lasts[0], run->count, out);
        return;
    }
    for (size_t k = 0; k < run->count; k++)
        out[k] = polyad_value_at(tensor->values, tensor->element, first + run->lasts[k]);
}

/* Below 0 if the entry comes before the run's cell k, and 0 if it is that cell. */
static int compare(const polyad_tensor *tensor, size_t entry, const polyad_cells *run, size_t k) {
    for (int n = 0; entry < tensor->entries && n < tensor->order; n++) {
        const uint32_t own = tensor->indices[entry * (size_t)tensor->order + (size_t)n];
        const uint32_t wanted = n + 1 == tensor->order ? run->lasts[k] : run->index[n];
        if (own != wanted)
            return own < wanted ? -1 : 1;
    }
    return entry == tensor->entries;
}

static void look_up(polyad_weighed *cells, const polyad_tensor *tensor, double *out) {
    if (tensor->layout == POLYAD_DENSE) {
        look_up_stored(tensor, &cells->run, out);
        return;
    }
    const double unlisted = tensor->layout == POLYAD_SPARSE ? 0 : NAN;
    for (size_t k = 0; k < cells->run.count; k++) {
        int order;
        while ((order = compare(tensor, cells->entry, &cells->run, k)) < 0)
            cells->entry++;
        out[k] = order == 0 ? ((const double *)tensor->values)[cells->entry] : unlisted;
    }
}

/* A run of every cell, listed or not. */
static bool next_of_all(const polyad_tensor *tensor, polyad_cells *run) {
    const int last = tensor->order - 1;
    if (run->column == tensor->shape[last]) {
        int n = last - 1;
        while (n >= 0 && run->index[n] + (size_t)1 == tensor->shape[n])
            run->index[n--] = 0;
        if (n < 0)
            return false;
        run->index[n]++;
        run->column = 0;
    }
    run->count = polyad_smaller(POLYAD_LONGEST_RUN, tensor->shape[last] - run->column);
    for (size_t k = 0; k < run->count; k++)
        run->lasts[k] = (uint32_t)run->column++;
    return true;
}

static bool read_run(polyad_weighed *cells) {
    const polyad_tensor *tensor = cells->tensor, *weights = cells->cell_weights;
    polyad_cells *run = &cells->run;
    const bool has_zeros = tensor->layout == POLYAD_SPARSE;
    run->tensor = weights && (weights->layout != POLYAD_DENSE || has_zeros) ? weights : tensor;
    if (!(has_zeros && !weights ? next_of_all(tensor, run) : polyad_cells_next(run)))
        return false;
    const bool weights_lead = run->tensor != tensor;
    if (weights_lead)
        memcpy(cells->weights, run->values, run->count * sizeof *run->values);
    else if (weights)
        look_up(cells, weights, cells->weights);
    for (size_t k = 0; !weights && k < run->count; k++)
        cells->weights[k] = 1;
    if (weights_lead || has_zeros)
        look_up(cells, tensor, run->values);
    return true;
}

static void drop_missing(polyad_weighed *cells) {
    polyad_cells *run = &cells->run;
    size_t kept = 0;
    while (kept < run->count && cells->weights[kept] > 0 && !isnan(run->values[kept]))
        kept++;
    for (size_t k = kept; k < run->count; k++) {
        const double value = run->values[kept] = run->values[k];
        const double weight = cells->weights[kept] = cells->weights[k];
        run->lasts[kept] = run->lasts[k];
        kept += (size_t)((weight > 0) & !isnan(value));
    }
    run->count = kept;
}

bool polyad_weighed_next(polyad_weighed *cells) {
    while (read_run(cells)) {
        if (cells->cell_weights)
            drop_missing(cells);
        if (cells->run.count > 0)
            return true;
    }
    return false;
}
