/* Extrapolated sweeps. */
#include "core/solvers/steps/momentum.h"

#include "core/solvers/given.h"

enum { MOST_LAPSES = 8, PLAIN_SWEEPS = 2 };

/* Sweeps that close less than this share of the gap to the anchor have settled somewhere worse. */
static const double LEAST_RECOVERY = 1e-3;

void polyad_momentum_reserve(polyad_momentum *momentum, const polyad_run *run, polyad_arena *arena,
                             polyad_update *update, void *state) {
    *momentum = (polyad_momentum){.initial = POLYAD_MOMENTUM_INITIAL,
                                  .growth = POLYAD_MOMENTUM_GROWTH,
                                  .ceiling_growth = POLYAD_MOMENTUM_CEILING_GROWTH,
                                  .decay = POLYAD_MOMENTUM_DECAY,
                                  .update = update,
                                  .state = state};
    polyad_run_reserve_factors(run, arena, &momentum->plain);
    polyad_run_reserve_factors(run, arena, &momentum->anchor);
}

static void drop_anchor(polyad_momentum *momentum, const polyad_run *run) {
    polyad_factors_copy(&momentum->anchor, &run->factors);
    momentum->anchor_objective = run->score.objective;
    momentum->lapses = 0;
}

void polyad_momentum_start(polyad_momentum *momentum, const polyad_run *run) {
    momentum->weight = momentum->initial;
    momentum->ceiling = 1;
    momentum->pending = momentum->rose = false;
    /* The first changes are large, and pushing on along them can zero a component, which a penalty
     * then keeps at zero. */
    momentum->plain_sweeps = run->problem->shrinks ? PLAIN_SWEEPS : 0;
    drop_anchor(momentum, run);
    polyad_factors_copy(&momentum->plain, &run->factors);
}

static void push(polyad_momentum *momentum, polyad_run *run, int mode) {
    const size_t count = polyad_mode_size(&run->factors, mode);
    const double weight = momentum->weight, kept = momentum->kept;
    double *factor = run->factors.mode[mode], *plain = momentum->plain.mode[mode];
    for (size_t i = 0; i < count; i++) {
        const double updated = factor[i];
        factor[i] += weight * (updated - plain[i]);
        if (kept > 0 && factor[i] < kept * updated)
            factor[i] = kept * updated;
        plain[i] = updated;
    }
    polyad_make_feasible(run->problem, &run->factors, mode, run->projection_scratch);
}

static void update_and_push(polyad_run *run, const polyad_block *block, void *state) {
    polyad_momentum *momentum = state;
    momentum->update(run, block, momentum->state);
    polyad_pin(run->problem, &run->factors, block->mode);
    if (block->mode != run->problem->last_free)
        push(momentum, run, block->mode);
}

static void undo_pushes(polyad_momentum *momentum, polyad_run *run) {
    const int last = run->problem->last_free;
    for (size_t i = 0; i < polyad_mode_size(&run->factors, last); i++)
        momentum->plain.mode[last][i] = run->factors.mode[last][i];
    polyad_factors_copy(&run->factors, &momentum->plain);
    momentum->ceiling = momentum->weight;
    momentum->weight /= momentum->decay;
}

static void sweep_with_pushes(polyad_momentum *momentum, polyad_run *run) {
    const double before = run->score.objective;
    polyad_sweep_modes(run, &(polyad_sweep){.update = update_and_push,
                                            .state = momentum,
                                            .direct = momentum->direct,
                                            .followers = {.previous = &momentum->plain}});
    momentum->rose = run->score.objective > before;
    momentum->pending = true;
}

static void sweep_plainly(polyad_momentum *momentum, polyad_run *run) {
    const double weight = momentum->weight;
    momentum->weight = 0;
    sweep_with_pushes(momentum, run);
    momentum->weight = weight;
    drop_anchor(momentum, run);
}

/* A sweep from the anchor with no pushes, which cannot rise. */
static void return_to_anchor(polyad_momentum *momentum, polyad_run *run) {
    polyad_factors_copy(&run->factors, &momentum->anchor);
    polyad_factors_copy(&momentum->plain, &momentum->anchor);
    sweep_plainly(momentum, run);
    momentum->ceiling = momentum->weight;
    momentum->weight /= momentum->decay;
}

void polyad_momentum_sweep(polyad_momentum *momentum, polyad_run *run) {
    if (momentum->lapses >= MOST_LAPSES || run->score.objective > 4 * momentum->anchor_objective) {
        return_to_anchor(momentum, run);
        return;
    }
    if (momentum->plain_sweeps > 0) {
        momentum->plain_sweeps--;
        sweep_plainly(momentum, run);
        return;
    }
    const double before = run->score.objective;
    if (momentum->rose) {
        undo_pushes(momentum, run);
    } else if (momentum->pending) {
        push(momentum, run, run->problem->last_free);
        run->data->keeps_fill = true;
        momentum->ceiling = fmin(1, momentum->ceiling * momentum->ceiling_growth);
        momentum->weight = fmin(momentum->ceiling, momentum->weight * momentum->growth);
    }
    sweep_with_pushes(momentum, run);
    if (run->score.objective <= momentum->anchor_objective)
        drop_anchor(momentum, run);
    else if (momentum->lapses > 0 && fabs(before - run->score.objective) <
                                         LEAST_RECOVERY * (before - momentum->anchor_objective))
        momentum->lapses = MOST_LAPSES;
    else
        momentum->lapses++;
}
