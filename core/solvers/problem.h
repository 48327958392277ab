/* A checked request in the solvers' own units, shared read-only by all runs of a fit.
 *
 * Solvers fit the data divided by its norm, so their defaults and tolerances are scale-free. A
 * user's factor is units[n] times theirs, and a user's objective is theirs in
 * polyad_user_objective. */
#ifndef POLYAD_SOLVERS_PROBLEM_H
#define POLYAD_SOLVERS_PROBLEM_H

#include "core/solvers/kind.h"
#include "core/tensor/census.h"
#include "core/tensor/data.h"

struct polyad_problem {
    const polyad_request *request;
    const polyad_kind *kind;
    const polyad_loss_rules *loss;
    void *shared; /* the kind's own (kind.h) */
    polyad_tensor tensor;
    polyad_data_source source; /* points at `tensor`, so a problem is never copied */
    int order;
    size_t rank; /* the largest of `ranks`, where a kind has those */
    size_t ranks[POLYAD_MAX_ORDER];
    size_t rows[POLYAD_MAX_ORDER]; /* the lengths, doubled for complex data */
    bool is_complex;
    /* In the solvers' units. `lower` and `upper` are set for every constraint, as its box. */
    polyad_mode rules[POLYAD_MAX_ORDER];
    bool scalable[POLYAD_MAX_ORDER];    /* neither fixed nor given a scale by its constraint */
    const bool *pins[POLYAD_MAX_ORDER]; /* a free mode's fixed columns; NULL if it has none */
    bool has_pins;
    int first_free, last_free; /* modes that are not fixed */
    int absorbing;             /* the first scalable mode with a penalty, or -1 */
    bool shrinks;              /* some l1 or l2 is set, so a component may rightly die */
    bool shrinks_hidden;       /* what the observed cells do not determine is to be made small */
    bool is_brief; /* a stage of a few sweeps, with no use for what speeds up a long fit */
    double units[POLYAD_MAX_ORDER];
    double norm_squared; /* 1, unless every mode is a simplex or the loss has another unit */

    /* For weights, and losses that visit zeros (weighing.h). All are in the user's units. */
    polyad_census census;
    double weight_unit; /* what the weights are divided by */
    double constant;    /* the part of the objective that the solvers leave out */
    polyad_thresholds thresholds;
    double typical; /* the cells' median magnitude, if the loss has a threshold */

    polyad_options options, inner_options;
    const struct polyad_peers *peers; /* NULL unless several processes share the fit (peers.h) */
};

polyad_status polyad_problem_prepare(polyad_problem *problem, const polyad_tensor *tensor,
                                     const polyad_request *request, polyad_error *error);

/* The same problem on other data, for a stage of a fit. `request` is room for its own request. It
 * points into `parent`, and draws no start from the tensor. */
void polyad_problem_restage(polyad_problem *problem, polyad_request *request,
                            const polyad_problem *parent, polyad_data_opener *open, void *context);

/* Converts the request anew, for data of this norm that are divided by `unit`. */
void polyad_problem_set_units(polyad_problem *problem, double unit, double norm);

/* Checks all that polyad_problem_prepare relies on, given its tensor, request and options. */
polyad_status polyad_problem_check(const polyad_problem *problem, polyad_error *error);

/* The outline of the problem's model, for polyad_model_allocate. */
polyad_status polyad_problem_outline(const polyad_problem *problem, polyad_model *model,
                                     polyad_error *error);

/* Converts a user's weight w on a term w / 2 * |A|^2 of `mode`, such as l2 or a proximal alpha. */
double polyad_quadratic_weight(const polyad_problem *problem, int mode, double weight);

double polyad_user_objective(const polyad_problem *problem, double objective);

/* The options of the solver that does the iterating: the inner one, if there is one. */
static inline const polyad_options *polyad_local_options(const polyad_problem *problem) {
    return problem->inner_options.solver ? &problem->inner_options : &problem->options;
}

static inline size_t polyad_longest(const polyad_problem *problem) {
    size_t longest = 0;
    for (int n = 0; n < problem->order; n++)
        longest = polyad_larger(longest, problem->rows[n]);
    return longest;
}

static inline bool polyad_is_penalized(const polyad_mode *rule) {
    return rule->l1 > 0 || rule->l2 > 0 || rule->smoothness > 0;
}

/* A column that is fixed alone counts, for its component, as a fixed mode. */
static inline bool polyad_is_pinned(const polyad_problem *problem, int mode, size_t r) {
    return problem->pins[mode] && problem->pins[mode][r];
}

static inline bool polyad_is_fixed(const polyad_problem *problem, int mode, size_t r) {
    return problem->rules[mode].fixed || polyad_is_pinned(problem, mode, r);
}

static inline bool polyad_is_scalable(const polyad_problem *problem, int mode, size_t r) {
    return problem->scalable[mode] && !polyad_is_pinned(problem, mode, r);
}

/* The component's first scalable mode with a penalty, or -1. */
int polyad_absorber(const polyad_problem *problem, size_t r);

/* The mode that takes the component's scale: that one, or else its first scalable one, or -1. */
int polyad_scale_holder(const polyad_problem *problem, size_t r);

#endif
