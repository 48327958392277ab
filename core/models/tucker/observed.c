#include "core/models/tucker/observed.h"

#include "core/kernels/algebra.h"
#include "core/models/tucker/blocks.h"
#include "core/models/tucker/gauge.h"

enum { CORE_STEPS = 4, HALS_PASSES = 8 };
static const double FADING = 0.6, LEAST_DAMPING = 1e-12;

typedef struct row_rule {
    double damping, ridge, floor;
} row_rule;

static double solve_row(const void *context, const tucker_row *row) {
    const row_rule *rule = context;
    const size_t rank = row->rank;
    double trace = 0;
    for (size_t k = 0; k < rank; k++)
        trace += row->hessian[k * (rank + 1)];
    if (!(trace > 1e-200))
        return 0;
    for (size_t k = 0; k < rank; k++) {
        row->hessian[k * (rank + 1)] +=
            rule->damping * row->hessian[k * (rank + 1)] + LEAST_DAMPING * trace + rule->ridge;
        row->pull[k] -= rule->ridge * row->values[k];
    }
    if (rule->floor < 0 && polyad_cholesky(rank, row->hessian)) {
        polyad_cholesky_solve(rank, row->hessian, row->pull);
        polyad_add_scaled(rank, 1, row->pull, row->values);
    }
    for (size_t pass = 0; rule->floor == 0 && pass < HALS_PASSES; pass++)
        for (size_t k = 0; k < rank; k++) {
            const double *column = row->hessian + k * rank, wanted = row->pull[k] / column[k];
            const double step = wanted > -row->values[k] ? wanted : -row->values[k];
            row->values[k] += step;
            polyad_add_scaled(rank, -step, column, row->pull);
        }
    return 0;
}

static double judge_row(const void *context, const tucker_row *row) {
    const row_rule *rule = context;
    double sum = 0;
    for (size_t k = 0; k < row->rank; k++)
        sum += polyad_tucker_kkt_term(row->values[k], row->pull[k],
                                      row->hessian[k * (row->rank + 1)], rule->floor);
    return sum;
}

static row_rule rule_of(const tucker_observed *self, int mode) {
    return (row_rule){self->damping, self->ridge,
                      polyad_tucker_has_bit(self->nonnegative, mode) ? 0 : -INFINITY};
}

static void pull_of_core(void *context, const double *core, double *pull) {
    tucker_observed *self = context;
    self->model.core = (double *)core;
    polyad_tucker_listed_residual(self->listed, &self->model, pull);
}

void polyad_tucker_observed_core(tucker_observed *self, const tucker_model *model, size_t steps) {
    self->model = *model;
    polyad_tucker_descend_core(self->core_step, pull_of_core, self, steps, model->core);
}

void polyad_tucker_observed_sweep(tucker_observed *self, const tucker_model *model) {
    const tucker_space *space = self->listed->source.space;
    polyad_tucker_share_out(space, model, self->nonnegative);
    for (int n = 0; n < model->order; n++) {
        const row_rule rule = rule_of(self, n);
        polyad_tucker_each_row(self->listed, model, n, solve_row, &rule);
        polyad_tucker_settle_mode(space, model, self->nonnegative, n);
    }
    polyad_tucker_observed_core(self, model, self->nonnegative ? 2 * CORE_STEPS : CORE_STEPS);
    self->damping *= FADING;
}

double polyad_tucker_observed_kkt_squared(tucker_observed *self, const tucker_model *model) {
    double sum = 0, *pull = self->core_step->arrays[0];
    for (int n = 0; n < model->order; n++) {
        const row_rule rule = rule_of(self, n);
        sum += polyad_tucker_each_row(self->listed, model, n, judge_row, &rule);
    }
    polyad_tucker_listed_residual(self->listed, model, pull);
    for (size_t i = 0; i < model->core_size; i++)
        sum += polyad_tucker_kkt_term(model->core[i], pull[i], self->share, self->core_step->floor);
    return sum;
}
