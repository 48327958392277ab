/* Threaded sums over the listed cells of each row of a mode. */
#ifndef POLYAD_TENSOR_WALK_H
#define POLYAD_TENSOR_WALK_H

#include "core/tensor/data.h"
#include "core/tensor/list.h"

typedef struct polyad_walk {
    polyad_data *data; /* for its team, and its count of work */
    const polyad_listed_kernels *kernels;
    int order;
    double scale;
    size_t rank, width, longest; /* the last is the most rows in a mode */
    bool with_systems;
    bool attempted; /* to build all the lists at once */
    polyad_list lists[POLYAD_MAX_ORDER];
    double *tables[POLYAD_MAX_ORDER];
    double
        *sums; /* for each row of any mode, POLYAD_EXTRA_SUMS outputs; with systems, width more */
    double *carries, *scratch;
    size_t carry_size, scratch_size;
} polyad_walk;

enum { POLYAD_EXTRA_SUMS = 4 };

/* One thread's view of a row, or of a part of a long one. */
typedef struct polyad_visit {
    const polyad_walk *walk;
    const void *context;
    polyad_stretch stretch;
    size_t row;
    const double *factor_row; /* in its table */

    /* The current batch. Missing cells have no values and no models. */
    size_t count;
    double *values, *products, *models;

    /* The visitor's own: a batch each, twice; a row; and, for row systems, a batch of products and
     * a square. */
    double *slopes, *curvatures, *spare_row, *weighted, *square;
} polyad_visit;

/* Adds what the visit's cells give to `sums`, which begin as zeros. */
typedef void polyad_visitor(polyad_visit *visit, double *sums);

typedef struct polyad_route {
    int mode;
    size_t first, count; /* rows */
    size_t outputs;      /* doubles for each row */
    double cost;         /* multiply-adds for each cell, beyond forming its product */
    bool whole_rows;     /* a row is never shared between pieces */
    polyad_visitor *visitor;
    const void *context;
} polyad_route;

/* `with_systems` makes room for routes whose outputs are row systems (data.h). */
void polyad_walk_reserve(polyad_walk *walk, polyad_arena *arena, const polyad_data_source *source,
                         polyad_data *data, polyad_cell_choice selection, bool with_systems);

/* Copies the factor of every mode but `skipped`, which may be -1, to its table. */
void polyad_walk_load(polyad_walk *walk, const polyad_factors *factors, int skipped);

/* Loads what a range of row systems needs: the other modes before row 0, and the rows' own. */
void polyad_walk_load_range(polyad_walk *walk, const polyad_factors *factors, int mode,
                            size_t first, size_t count);

/* Writes each row's outputs, row after row. Sorts the lists when they are first needed. */
void polyad_walk_rows(polyad_walk *walk, const polyad_route *route, double *out);

/* The same, for all rows of the route's mode, into walk->sums. */
void polyad_walk_mode(polyad_walk *walk, polyad_route route);

/* After polyad_walk_mode: the first `rank` outputs by columns, and one output's total. */
void polyad_walk_store(const polyad_walk *walk, int mode, size_t outputs, double *out);
double polyad_walk_total(const polyad_walk *walk, int mode, size_t outputs, size_t output);

/* The same as polyad_walk_rows, for a visitor that sums row systems. */
void polyad_walk_systems(polyad_walk *walk, int mode, size_t first, size_t count,
                         polyad_visitor *visitor, double *out);

/* Copies the first rows of a table back to the factor. It is never interrupted. */
void polyad_walk_unload(const polyad_walk *walk, polyad_factors *factors, int mode);

/* The mode's list, sorted when it is first needed. NULL if that was interrupted. */
const polyad_list *polyad_walk_list(polyad_walk *walk, int mode);

/* The mode's cells with their tables, but with no range yet. */
polyad_stretch polyad_walk_stretch(const polyad_walk *walk, int mode);

/* What it costs to form the product of one cell of the list, in multiply-adds. */
double polyad_walk_cell_cost(const polyad_walk *walk, const polyad_list *list);

/* Moves to the next batch of cells. False at the end. */
bool polyad_visit_next(polyad_visit *visit);

/* For visitors that sum a row system: the first two work on visit->square and visit->spare_row,
 * from the batch's slopes and curvatures (1 unless `curved`), and the last writes the system. */
void polyad_visit_begin_system(polyad_visit *visit);
void polyad_visit_add_to_system(polyad_visit *visit, bool curved);
void polyad_visit_end_system(const polyad_visit *visit, double *system);

#endif
