/* Block coordinate descent over the modes. */
#include "core/solvers/steps/sweep.h"

#include "core/kernels/algebra.h"
#include "core/solvers/given.h"
#include "core/solvers/objective.h"

static polyad_block bare_block(polyad_run *run, const polyad_factors *factors, int mode) {
    return (polyad_block){mode,
                          factors->rows[mode],
                          factors->rank,
                          &run->problem->rules[mode],
                          factors->mode[mode],
                          run->mttkrp,
                          run->hessian};
}

polyad_block polyad_block_at(polyad_run *run, const polyad_factors *factors, int mode) {
    polyad_mttkrp(run, factors, mode, run->mttkrp);
    polyad_hessian(run, factors, mode, run->hessian);
    polyad_add_ridge(run, factors, mode, run->hessian);
    return bare_block(run, factors, mode);
}

/* Moves the fixed columns' terms from H to M, so that the others' update does not depend on what it
 * does to them. */
static void detach_pins(polyad_run *run, const polyad_block *block) {
    const size_t rows = block->rows, rank = block->rank;
    for (size_t r = 0; r < rank; r++) {
        if (!polyad_is_pinned(run->problem, block->mode, r))
            continue;
        const double *column = block->factor + r * rows;
        for (size_t s = 0; s < rank; s++) {
            if (s == r)
                continue;
            polyad_add_scaled(rows, -block->hessian[r * rank + s], column, run->mttkrp + s * rows);
            block->hessian[r * rank + s] = block->hessian[s * rank + r] = 0;
        }
        for (size_t i = 0; i < rows; i++)
            run->mttkrp[r * rows + i] = block->hessian[r * rank + r] * column[i];
    }
}

void polyad_sweep_modes(polyad_run *run, const polyad_sweep *sweep) {
    const polyad_problem *problem = run->problem;
    double squared_error = NAN;
    if (!sweep->keeps_scale)
        polyad_balance(run, &run->factors, POLYAD_SCALE_SLACK, sweep->followers);
    for (int n = problem->first_free; n <= problem->last_free; n++) {
        if (problem->rules[n].fixed)
            continue;
        const polyad_block block = sweep->direct ? bare_block(run, &run->factors, n)
                                                 : polyad_block_at(run, &run->factors, n);
        if (problem->pins[n] && !sweep->direct)
            detach_pins(run, &block);
        sweep->update(run, &block, sweep->state);
        polyad_pin(problem, &run->factors, n);
        run->data->keeps_fill = n != problem->last_free;
        if (n == problem->last_free)
            squared_error = run->data->fills_in || sweep->direct || problem->pins[n]
                                ? run->data->operations->residual(run->data, &run->factors)
                                : polyad_squared_error_from(run, &run->factors, n, run->mttkrp);
        polyad_hold_unit_norm(run, n, sweep->followers);
        polyad_revive(run, n, sweep->followers);
    }
    polyad_run_report(run, squared_error);
}
