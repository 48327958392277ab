/* What a solver is: a constant table. To add one, write its file and list it in registry.c. */
#ifndef POLYAD_SOLVERS_SOLVER_H
#define POLYAD_SOLVERS_SOLVER_H

#include "core/support/arena.h"
#include "polyad.h"

typedef struct polyad_run polyad_run;
typedef struct polyad_problem polyad_problem;
typedef struct polyad_solver polyad_solver;

enum { POLYAD_MAX_OPTIONS = 20 };

/* A solver's options with the defaults filled in, by position in its table. A flag is 0 or 1, a
 * choice is its index, and NaN is "automatic". Only a per-mode option differs between modes. */
typedef struct polyad_options {
    const polyad_solver *solver;
    double values[POLYAD_MAX_OPTIONS][POLYAD_MAX_ORDER];
} polyad_options;

static inline double polyad_option_value(const polyad_options *options, int option) {
    return options->values[option][0];
}

/* A row for the option table of every local solver. The driver acts on it (redraw.h). */
#define POLYAD_REVIVE_OPTION                                                                       \
    {                                                                                              \
        "revive", "Redraw a lost, duplicate or negligible component from the residual.",           \
            POLYAD_OPTION_FLAG, 1, 0, 1, NULL                                                      \
    }

/* The driver (driver.h) owns the start, stopping, the best model, the trace and the result. */
typedef struct polyad_method {
    /* Reserves the state on the arena, which also frees it and makes the memory estimate. It must
     * not touch an array (see arena.h). NULL if the arena fails. */
    void *(*create)(polyad_run *run, polyad_arena *arena);

    /* Optional: resets the state for run->factors. A run may be started any number of times. */
    void (*start)(polyad_run *run, void *state);
    /* One iteration. Leaves feasible factors, and their error through polyad_run_report. Once the
     * team is interrupted, products are stale and the driver discards the iteration; every loop
     * must still end, and a long one asks polyad_interrupted. */
    void (*step)(polyad_run *run, void *state);
    /* Both optional, and called on convergence: the first before the driver tries to revive
     * components, and the second after. True if it moved the factors somewhere worth going on from.
     */
    bool (*press_on)(polyad_run *run, void *state);
    bool (*retry)(polyad_run *run, void *state);
    bool decides_end; /* its objective may rest for long: only run->finished means convergence */
} polyad_method;

struct polyad_solver {
    polyad_solver_info info;
    const polyad_method *method;
    const polyad_method *complex_method; /* NULL where `method` serves complex data too */
    /* Optional: refuses options that do not go together, or not with this problem. `path` is where
     * they stand in the request: "/options", or deeper for an inner solver. */
    polyad_status (*check)(const polyad_problem *problem, const polyad_options *options,
                           const char *path, polyad_error *error);
};

const polyad_solver *polyad_solver_find(const char *name);

/* An error for an unknown solver, with the nearest name and the full list. */
polyad_status polyad_solver_unknown(const char *name, const char *field, polyad_error *error);

/* Fills `options` from the request's settings, and `inner` too if the solver wraps another. */
polyad_status polyad_options_resolve(const polyad_request *request, int order,
                                     polyad_options *options, polyad_options *inner,
                                     polyad_error *error);

void polyad_options_default(const polyad_solver *solver, polyad_options *options);

/* A flag that the driver acts on, by its name; `absent` if the solver's table does not list it. */
bool polyad_flag(const polyad_options *options, const char *name, bool absent);

#endif
