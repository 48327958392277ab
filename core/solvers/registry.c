/* The list of solvers, in the order that users see them. */
#include "core/solvers/solver.h"
#include "core/support/error.h"

#include <string.h>

extern const polyad_solver polyad_solver_auto;
extern const polyad_solver polyad_solver_hals;
extern const polyad_solver polyad_solver_als;
extern const polyad_solver polyad_solver_mu;
extern const polyad_solver polyad_solver_prox_bpp;
extern const polyad_solver polyad_solver_anls_bpp;
extern const polyad_solver polyad_solver_apg;
extern const polyad_solver polyad_solver_a2dpmm;
extern const polyad_solver polyad_solver_ao_admm;
extern const polyad_solver polyad_solver_apg_momentum;
extern const polyad_solver polyad_solver_lm;
extern const polyad_solver polyad_solver_gradient;
extern const polyad_solver polyad_solver_proco_als;
extern const polyad_solver polyad_solver_ccg;
extern const polyad_solver polyad_solver_neuro_ode;
extern const polyad_solver polyad_solver_dtpnn;
extern const polyad_solver polyad_solver_cno;

static const polyad_solver *const solvers[] = {
    &polyad_solver_auto,         &polyad_solver_hals,     &polyad_solver_als,
    &polyad_solver_mu,           &polyad_solver_prox_bpp, &polyad_solver_anls_bpp,
    &polyad_solver_apg,          &polyad_solver_a2dpmm,   &polyad_solver_ao_admm,
    &polyad_solver_apg_momentum, &polyad_solver_lm,       &polyad_solver_gradient,
    &polyad_solver_proco_als,    &polyad_solver_ccg,      &polyad_solver_neuro_ode,
    &polyad_solver_dtpnn,        &polyad_solver_cno,
};

enum { SOLVER_COUNT = sizeof solvers / sizeof(const polyad_solver *) };

const polyad_solver *polyad_solver_find(const char *name) {
    for (size_t i = 0; name && i < SOLVER_COUNT; i++)
        if (strcmp(solvers[i]->info.name, name) == 0)
            return solvers[i];
    return NULL;
}

const polyad_solver_info *polyad_solver_at(size_t index) {
    return index < SOLVER_COUNT ? &solvers[index]->info : NULL;
}

const polyad_solver_info *polyad_solver_named(const char *name) {
    const polyad_solver *solver = polyad_solver_find(name);
    return solver ? &solver->info : NULL;
}

polyad_status polyad_solver_unknown(const char *name, const char *field, polyad_error *error) {
    const char *names[SOLVER_COUNT];
    char list[POLYAD_MESSAGE_SIZE] = "";
    for (size_t i = 0; i < SOLVER_COUNT; i++)
        polyad_list_append(list, sizeof list, names[i] = solvers[i]->info.name);
    const char *nearest = name ? polyad_nearest_name(name, names, SOLVER_COUNT) : NULL;
    if (nearest)
        return polyad_fail(error, POLYAD_INVALID, field,
                           "There is no such solver; did you mean \"%s\"? The solvers are %s.",
                           nearest, list);
    return polyad_fail(error, POLYAD_INVALID, field, "There is no such solver. The solvers are %s.",
                       list);
}

const char *polyad_capability_name(unsigned capability) {
    static const char *const names[] = {"unconstrained", "nonnegative",  "simplex", "unimodal",
                                        "bounds",        "l1",           "l2",      "smoothness",
                                        "fixed",         "complex",      "kl",      "fixed_columns",
                                        "orthogonal",    "cell_weights", "huber",   "bernoulli",
                                        "gamma"};
    for (unsigned bit = 0; bit < sizeof names / sizeof *names; bit++)
        if (capability == 1U << bit)
            return names[bit];
    return NULL;
}
