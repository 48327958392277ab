/* ANDI-MS: one run of a mass spectrometer in NetCDF, as scans of masses and intensities. They are
 * summed into a matrix of time by whole m/z. */
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"

#include <math.h>
#include <string.h>

enum { BLOCK = 1024, HIGHEST_MASS = 1000000 };

typedef struct run {
    importer *in;
    variable *starts, *counts, *masses, *intensities;
    double lowest, highest; /* the whole masses */
    double *row;            /* NULL while the range is being found */
} run;

static bool claim(const catalog *c, variable *v) {
    return variable_is_called(v, "intensity_values") && catalog_sibling(c, v, "mass_values") &&
           catalog_sibling(c, v, "scan_index");
}

static bool load_real(const catalog *c, variable *v) {
    return catalog_load(c, v) &&
           (!array_is_complex(&v->array) || reader_malformed(c->in, "%.200s is complex.", v->name));
}

/* With no count of its points, a scan ends where the next starts. */
static bool find_scan(const run *r, size_t scan, size_t *first, size_t *count) {
    const size_t points = variable_cells(r->masses);
    double start = 0, size = 0, next = (double)points;
    api_problem *problem = r->in->problem;
    if (!array_read(&r->starts->array, scan, 1, &start, problem) ||
        (r->counts ? !array_read(&r->counts->array, scan, 1, &size, problem)
                   : scan + 1 < variable_cells(r->starts) &&
                         !array_read(&r->starts->array, scan + 1, 1, &next, problem)))
        return false;
    size = r->counts ? size : next - start;
    if (size != 0 && !(start >= 0 && size > 0 && start + size <= (double)points))
        return reader_malformed(r->in, "Scan %zu of the run lies outside its %zu points.", scan + 1,
                                points);
    *first = size != 0 ? (size_t)start : 0;
    *count = (size_t)size;
    return true;
}

static bool visit_scan(run *r, size_t scan) {
    size_t first = 0, left = 0;
    if (!find_scan(r, scan, &first, &left))
        return false;
    double masses[BLOCK], intensities[BLOCK];
    for (size_t count = 0; left > 0; first += count, left -= count) {
        count = left < BLOCK ? left : BLOCK;
        if (!array_read(&r->masses->array, first, count, masses, r->in->problem) ||
            !array_read(&r->intensities->array, first, count, intensities, r->in->problem))
            return false;
        for (size_t i = 0; i < count; i++) {
            const double mass = floor(masses[i] + 0.5);
            if (!(mass >= 0 && mass <= HIGHEST_MASS))
                return reader_malformed(r->in, "Scan %zu of the run has the mass %g.", scan + 1,
                                        masses[i]);
            r->lowest = fmin(r->lowest, mass);
            r->highest = fmax(r->highest, mass);
            if (r->row)
                r->row[(size_t)(mass - r->lowest)] += intensities[i];
        }
    }
    return true;
}

static bool bin_scans(run *r, raw_array *array) {
    importer *in = r->in;
    for (size_t scan = 0; scan < array->shape[0]; scan++)
        if (!visit_scan(r, scan))
            return false;
    if (r->highest < r->lowest)
        return reader_invalid(in, "The run has no points.");
    const size_t width = array->shape[1] = (size_t)(r->highest - r->lowest) + 1;
    spool *values = reader_spool(in);
    r->row = values && reader_charge(in, width * LABEL_OVERHEAD)
                 ? reader_allocate(in, width, sizeof *r->row)
                 : NULL;
    for (size_t scan = 0; r->row && scan < array->shape[0]; scan++) {
        memset(r->row, 0, width * sizeof *r->row);
        if (!visit_scan(r, scan) ||
            !spool_append(values, r->row, width * sizeof *r->row, in->problem))
            return false;
    }
    return r->row && spool_span(values, &array->values, in->problem);
}

static bool read_run(const catalog *c, variable *v) {
    importer *in = c->in;
    run r = {in,
             catalog_sibling(c, v, "scan_index"),
             catalog_sibling(c, v, "point_count"),
             catalog_sibling(c, v, "mass_values"),
             v,
             INFINITY,
             -INFINITY,
             NULL};
    raw_array array = {.order = 2, .type = CELL_DOUBLE, .shape = {variable_cells(r.starts)}};
    if (r.starts->elements || r.masses->elements || v->elements || (r.counts && r.counts->elements))
        return reader_malformed(in, "The run's scans and masses are not plain arrays.");
    if (!load_real(c, r.starts) || !load_real(c, r.masses) || !load_real(c, v) ||
        (r.counts && !load_real(c, r.counts)) || !bin_scans(&r, &array) ||
        !label_mode_from(c, catalog_sibling(c, v, "scan_acquisition_time"), 0, array.shape[0],
                         "time"))
        return false;
    json_t *masses = json_array();
    for (size_t i = 0; i < array.shape[1]; i++)
        masses = json_appended(masses, number_label(r.lowest + (double)i));
    reader_name_mode(in, 1, "m/z");
    reader_label_mode(in, 1, masses);
    in->drifting_modes = 1 << 0;
    in->counted_modes = 1 << 1;
    return store_array(in, array);
}

const array_layout andi_layout = {"andi", claim, read_run};
