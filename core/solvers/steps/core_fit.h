/* What the methods of Cohen, Farias and Comon share: a fit to a Tucker core, judged on the tensor.
 *
 * A compressed factor C is held expanded, as U C for its mode's basis U. The bases are orthonormal,
 * so Gram matrices, least squares and gradients are the same for both. The run's own factors are
 * the expanded ones made feasible, and its score is theirs on the full tensor. */
#ifndef POLYAD_SOLVERS_CORE_FIT_H
#define POLYAD_SOLVERS_CORE_FIT_H

#include "core/solvers/run.h"

/* The first entries of a method's option table, and of its details. */
enum {
    POLYAD_CORE_COMPRESS,
    POLYAD_CORE_SIZE,
    POLYAD_CORE_INNER_ITERATIONS,
    POLYAD_CORE_OPTION_COUNT
};
enum { POLYAD_CORE_STEPS_DETAIL, POLYAD_CORE_DETAIL_COUNT };

#define POLYAD_CORE_OPTIONS                                                                        \
    {"compress", "Fit a Tucker core in place of the tensor.", POLYAD_OPTION_FLAG, 1, 0, 1, NULL},  \
        {"core_size",                                                                              \
         "The core's length in each mode; no mode grows. Automatic: the rank plus 10.",            \
         POLYAD_OPTION_PER_MODE,                                                                   \
         NAN,                                                                                      \
         1,                                                                                        \
         1e9,                                                                                      \
         NULL},                                                                                    \
    {                                                                                              \
        "inner_iterations",                                                                        \
            "Steps on the core between two measurements on the tensor. Automatic: as many as "     \
            "cost about one.",                                                                     \
            POLYAD_OPTION_INTEGER, NAN, 1, 1e6, NULL                                               \
    }

#define POLYAD_CORE_DETAILS "inner_iterations"

typedef struct polyad_core_fit {
    polyad_data *copy; /* NULL where no mode is compressed: the tensor is its own core */
    polyad_factors expanded;
    size_t steps; /* in an iteration */
    size_t idle_iterations;
    bool has_bases, begun;
} polyad_core_fit;

/* One step of a method on fit->expanded, with run->data the core. It leaves a feasible model in
 * run->factors. Returns whether the method would stay at rest, were it there. */
typedef bool polyad_core_step(polyad_run *run, void *state);

/* A solver's `check`. */
polyad_status polyad_core_fit_check(const polyad_problem *problem, const polyad_options *options,
                                    const char *path, polyad_error *error);

void polyad_core_fit_reserve(polyad_core_fit *fit, polyad_run *run, polyad_arena *arena);
void polyad_core_fit_start(polyad_core_fit *fit);

/* One iteration of the run. It finishes the run once the error has come to rest. */
void polyad_core_fit_iterate(polyad_core_fit *fit, polyad_run *run, polyad_core_step *step,
                             void *state);

/* Compresses a matrix shaped as the factor of `mode`, and expands it again. */
void polyad_core_fit_confine(const polyad_core_fit *fit, int mode, double *matrix);

/* Sets the run's factor of `mode` to the expanded one, clipped at zero if the mode is nonnegative.
 */
void polyad_core_fit_publish(const polyad_core_fit *fit, polyad_run *run, int mode);

/* The squared error on the core, computed directly. */
double polyad_core_fit_error(const polyad_core_fit *fit, polyad_run *run,
                             const polyad_factors *factors);

#endif
