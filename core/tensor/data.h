/* The one interface through which solvers see data.
 *
 * An instance belongs to one run, and may keep whatever it likes between calls, provided it notices
 * changed factors by itself. Values are taken times `scale`, which brings their norm to 1. Every
 * output but the curvatures is a sum over cells, so those of a tensor's blocks add up. */
#ifndef POLYAD_TENSOR_DATA_H
#define POLYAD_TENSOR_DATA_H

#include "core/kernels/parallel.h"
#include "core/support/factors.h"
#include "core/tensor/loss.h"

typedef struct polyad_data polyad_data;

/* For each of `count` rows of `mode` from `first`, writes a Hessian (rank x rank) and then a
 * gradient. Ranges come in rising order, and the other modes may change only before row 0. */
typedef void polyad_row_systems(polyad_data *data, const polyad_factors *factors, int mode,
                                size_t first, size_t count, double *out);

typedef struct polyad_data_operations {
    /* Optional: fills what opening could only reserve. Called once, before any other. */
    void (*prepare)(polyad_data *data);
    /* Optional: drops whatever it keeps that could change the rounding of a later result. */
    void (*forget)(polyad_data *data);
    /* M for `mode`, by columns, such that A H - M is the gradient of half the squared error.
     * Cheapest when the modes are asked for in turn. Missing cells count as the model's own. */
    void (*mttkrp)(polyad_data *data, const polyad_factors *factors, int mode, double *out);
    /* The sum of squared errors over the observed cells, computed directly. */
    double (*residual)(polyad_data *data, const polyad_factors *factors);
    /* Optional, where the gradient is not A H - M in real arithmetic (complex data, other losses).
     * Writes the gradient of the loss for `mode`, and one positive curvature for each component. */
    void (*gradient)(polyad_data *data, const polyad_factors *factors, int mode, double *gradient,
                     double *curvatures);
    /* Optional, where the loss is not half the squared error. */
    double (*loss)(polyad_data *data, const polyad_factors *factors);
    /* Optional, where rows differ in curvature (missing cells, weights, other losses): the loss's.
     */
    polyad_row_systems *row_systems;
    /* Only where the loss is summed cell by cell. The gradient is that of half the weighted squared
     * error, and the Hessian counts each observed cell once. */
    polyad_row_systems *plain_systems;
    /* Only for counts (counts.c), whose multiplicative update needs it. The gradient is exposures -
     * ratios: sums over the observed cells of the other modes' products, alone and times data /
     * model. Both are stored by columns. */
    void (*gradient_parts)(polyad_data *data, const polyad_factors *factors, int mode,
                           double *exposures, double *ratios);
    /* Where the loss's curvature does not majorise. For each row, what adding that row of `steps`
     * (by columns) would add to the loss. */
    void (*row_changes)(polyad_data *data, const polyad_factors *factors, int mode,
                        const double *steps, double *out);
    /* Optional, with missing cells. `product` is J'J `vector` over all cells, for the Jacobian J at
     * `factors`. Takes out what some of the missing ones added to it. */
    void (*discount_holes)(polyad_data *data, const polyad_factors *factors,
                           const polyad_factors *vector, polyad_factors *product);
} polyad_data_operations;

/* The first member of each implementation's own struct. */
struct polyad_data {
    const polyad_data_operations *operations;
    polyad_team *team;
    /* The squared norm of the tensor behind the last MTTKRP, filled-in cells included, so that the
     * squared error at those factors is norm_squared - 2 <A, M> + <A'A, H>. */
    double norm_squared;
    bool fills_in; /* M depends on the mode's own factor, so that formula lapses once A moves */
    /* The caller's to set: M may use the cells as the last call filled them in. That bounds the
     * error from above, so a sweep still descends, and it saves a pass for each mode. */
    bool keeps_fill;
    double
        least_delta; /* the caller's to set: row systems take Huber's threshold as at least this */
    double work;     /* multiply-adds so far, or their equal in time; never read from a clock */
    const struct polyad_row_access *by_rows; /* optional (rows.h) */
};

typedef struct polyad_data_source polyad_data_source;

/* Reserves an instance (see arena.h), or returns NULL with the arena failed. */
typedef polyad_data *polyad_data_opener(const polyad_data_source *source, polyad_arena *arena,
                                        polyad_team *team);

struct polyad_data_source {
    const polyad_tensor *tensor; /* with its summary known */
    polyad_loss loss;
    double scale;
    size_t rank;
    polyad_data_opener *open;
    const struct polyad_sliced *sliced; /* NULL unless the loss is summed cell by cell */
    void *context;                      /* for an `open` from outside the library */
};

/* Sets `open` to the implementation that suits the tensor and the loss. Weights, and a loss that
 * visits zeros, need the cellwise one in its place once there is a sliced copy (weighing.h). */
polyad_status polyad_data_choose(polyad_data_source *source, polyad_error *error);

/* The implementations. */
polyad_data *polyad_dense_open(const polyad_data_source *source, polyad_arena *arena,
                               polyad_team *team);
polyad_data *polyad_incomplete_open(const polyad_data_source *source, polyad_arena *arena,
                                    polyad_team *team);
polyad_data *polyad_sparse_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team);
polyad_data *polyad_counts_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team);
polyad_data *polyad_cellwise_open(const polyad_data_source *source, polyad_arena *arena,
                                  polyad_team *team);

/* The `gradient` operation of any data that has `gradient_parts`. `scratch` is as large as the
 * factor. */
void polyad_gradient_from_parts(polyad_data *data, const polyad_factors *factors, int mode,
                                double *gradient, double *curvatures, double *scratch);

#endif
