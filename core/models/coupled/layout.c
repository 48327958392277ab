#include "core/models/coupled/layout.h"

#include "core/solvers/empty_slices.h"
#include "core/solvers/given.h"
#include "core/tensor/cells.h"

#include <math.h>

static const polyad_coupling *coupling_of(const polyad_problem *problem, size_t b) {
    return b > 0 ? &problem->request->coupled[b - 1] : NULL;
}

static bool is_in_order(size_t length, const size_t *rows) {
    for (size_t i = 0; rows && i < length; i++)
        if (rows[i] != i)
            return false;
    return true;
}

/* `rule`, with the user's penalties on a factor that is `unit` times the solvers'. */
static polyad_mode with_penalties(polyad_mode rule, const polyad_mode *asked, double unit,
                                  double scale) {
    const double square = unit * scale * (unit * scale);
    rule.l1 = rule.l1 > 0 ? fmin(asked->l1 * scale * (unit * scale), 1e100) : 0;
    rule.l2 = rule.l2 > 0 ? fmin(asked->l2 * square, 1e100) : 0;
    rule.smoothness = rule.smoothness > 0 ? fmin(asked->smoothness * square, 1e100) : 0;
    return rule;
}

static void add_factor(polyad_coupled *layout, const polyad_problem *problem, polyad_use use,
                       polyad_arena *arena) {
    const polyad_alone *alone = &layout->blocks[use.block].alone;
    const polyad_mode *asked = &alone->request.modes[use.mode];
    polyad_coupled_factor *factor = &layout->factors[layout->factor_count++];
    *factor = (polyad_coupled_factor){
        .rows =
            use.block == 0 ? polyad_shared_rows(problem, use.mode) : alone->problem.rows[use.mode],
        .first_row = layout->total_rows,
        .rule = with_penalties(alone->problem.rules[use.mode], asked, 1, problem->source.scale),
        .scalable = alone->problem.scalable[use.mode],
        .has_one_hessian = true,
        .uses =
            polyad_arena_object(arena, (use.block == 0 ? layout->block_count : 1) * sizeof use)};
    if (factor->rule.constraint == POLYAD_BOUNDS) {
        factor->rule.lower = asked->lower;
        factor->rule.upper = asked->upper;
    }
    layout->total_rows = polyad_plus(layout->total_rows, factor->rows);
}

static void map_rows(polyad_coupled_block *block, int mode, const size_t *rows, size_t row_count,
                     polyad_arena *arena) {
    const size_t length = block->alone.problem.rows[mode];
    block->rows[mode] = is_in_order(length, rows) ? NULL : rows;
    if (!block->rows[mode] && length == row_count)
        return;
    size_t *slices = block->slices[mode] = polyad_arena_array(arena, row_count, sizeof *slices);
    for (size_t row = 0; slices && row < row_count; row++)
        slices[row] = POLYAD_ABSENT;
    for (size_t i = 0; slices && i < length; i++)
        slices[polyad_row_of(block, mode, i)] = i;
}

static void add_block(polyad_coupled *layout, const polyad_problem *problem, size_t b,
                      polyad_arena *arena) {
    const polyad_coupling *coupling = coupling_of(problem, b);
    polyad_coupled_block *block = &layout->blocks[b];
    polyad_problem *alone = &block->alone.problem;
    arena->failed |= polyad_prepare_alone(problem, b, &block->alone, NULL) != POLYAD_OK;
    const double norm = alone->tensor.summary.norm, root = polyad_root_weight(problem, b, norm);
    alone->source.scale = root * norm * problem->source.scale / norm;
    block->order = alone->order;
    block->first_array = b > 0 ? block[-1].first_array + (size_t)block[-1].order + 1 : 0;
    block->weight = coupling && coupling->weight > 0 ? coupling->weight : root * root;
    block->observed = 1 - polyad_missing_share(&alone->tensor);
    block->unit = 1 / alone->source.scale;
    block->norm_squared = pow(norm * alone->source.scale, 2);
    for (int n = 0; n < block->order && !arena->failed; n++) {
        const bool is_new = !coupling || coupling->shared[n] == POLYAD_NO_MODE;
        block->factors[n] = is_new ? layout->factor_count : (size_t)coupling->shared[n];
        if (is_new)
            add_factor(layout, problem, (polyad_use){b, n}, arena);
        polyad_coupled_factor *factor = &layout->factors[block->factors[n]];
        map_rows(block, n, is_new ? NULL : coupling->rows[n], factor->rows, arena);
        factor->has_one_hessian &=
            alone->tensor.summary.missing == 0 && alone->rows[n] == factor->rows;
        if (factor->uses)
            factor->uses[factor->use_count++] = (polyad_use){b, n};
    }
}

/* As in CP, the penalised modes share the norm of the data. */
static void convert_penalties(polyad_coupled *layout, size_t b, double scale) {
    polyad_coupled_block *block = &layout->blocks[b];
    for (int n = 0; n < block->order; n++) {
        const polyad_coupled_factor *factor = polyad_factor_at(layout, b, n);
        const polyad_use first = factor->uses[0];
        if (factor->scalable)
            block->penalties[n] = layout->blocks[first.block].alone.problem.rules[first.mode];
        block->carriers += polyad_is_penalized(&block->penalties[n]);
    }
    for (int n = 0; block->carriers > 0 && n < block->order; n++)
        block->penalties[n] = with_penalties(block->penalties[n], &block->alone.request.modes[n],
                                             pow(scale, -1.0 / block->carriers), scale);
}

/* ---- Weights ---- */

/* A block with no mode of its own has only its weights to differ by. Where the model can be
 * negative, so can they. */
static void choose_weighting(polyad_coupled *layout, size_t b) {
    polyad_coupled_block *block = &layout->blocks[b];
    bool has_own = false, has_scalable = false, has_fixed = false, has_signed = false;
    block->sign_mode = -1;
    for (int n = block->order - 1; n >= 0; n--) {
        const polyad_coupled_factor *factor = polyad_factor_at(layout, b, n);
        has_own |= factor->use_count == 1;
        has_scalable |= factor->scalable;
        has_fixed |= factor->rule.fixed;
        has_signed |= factor->rule.lower < 0;
        if (factor->use_count == 1 && polyad_is_symmetric(factor))
            block->sign_mode = n;
    }
    if (!has_scalable && (b == 0 || (has_own && !has_fixed)))
        block->weighting = POLYAD_WEIGHTS_HELD;
    else if (block->sign_mode >= 0 || (b > 0 && !has_own && has_signed))
        block->weighting = POLYAD_WEIGHTS_SIGNED;
    else
        block->weighting = POLYAD_WEIGHTS_NONNEGATIVE;
}

/* A shared mode can take the sign too, if each other block that has it can get rid of one. */
static void find_shared_sign_mode(polyad_coupled *layout, size_t b) {
    polyad_coupled_block *block = &layout->blocks[b];
    for (int n = 0; block->weighting == POLYAD_WEIGHTS_NONNEGATIVE && n < block->order; n++) {
        const polyad_coupled_factor *factor = polyad_factor_at(layout, b, n);
        size_t able = 0;
        for (size_t u = 0; u < factor->use_count; u++)
            able += layout->blocks[factor->uses[u].block].weighting == POLYAD_WEIGHTS_SIGNED;
        if (polyad_is_symmetric(factor) && able + 1 == factor->use_count)
            block->sign_mode = n;
    }
}

double polyad_held_weight(const polyad_coupled *layout, size_t b, size_t r) {
    const polyad_problem *alone = &layout->blocks[b].alone.problem;
    for (int n = 0; n < alone->order; n++)
        if (alone->rules[n].fixed)
            return polyad_given_weight(alone, r);
    return 1;
}

/* ---- What pins the components down ---- */

static size_t modes_in_common(const polyad_coupled *layout, size_t b, size_t other) {
    size_t count = 0;
    for (int n = 0; n < layout->blocks[b].order; n++)
        for (int m = 0; m < layout->blocks[other].order; m++)
            count += layout->blocks[b].factors[n] == layout->blocks[other].factors[m] &&
                     polyad_factor_at(layout, b, n)->rows > 1;
    return count;
}

static bool pins_components(const polyad_coupled *layout, size_t b) {
    int modes = 0;
    for (int n = 0; n < layout->blocks[b].order; n++) {
        if (polyad_factor_at(layout, b, n)->rule.fixed)
            return true;
        modes += polyad_block_tensor(layout, b)->shape[n] > 1;
    }
    for (size_t other = 0; modes == 2 && other < layout->block_count; other++)
        modes += other != b && modes_in_common(layout, b, other) >= 2;
    return modes >= 3;
}

/* ---- Rows without data ---- */

static void mark_seen(polyad_coupled *layout, size_t f, polyad_arena *arena) {
    polyad_coupled_factor *factor = &layout->factors[f];
    bool any_missing = false;
    for (size_t u = 0; u < factor->use_count; u++)
        any_missing |= polyad_block_tensor(layout, factor->uses[u].block)->summary.missing > 0;
    double *marks = any_missing ? polyad_arena_matrix(arena, factor->rows, 2) : NULL;
    factor->seen = marks;
    for (size_t u = 0; marks && u < factor->use_count; u++) {
        const polyad_use use = factor->uses[u];
        const polyad_tensor *tensor = polyad_block_tensor(layout, use.block);
        double *own = marks + factor->rows;
        if (tensor->summary.missing > 0)
            polyad_mark_observed(tensor, use.mode, own);
        for (size_t i = 0; i < tensor->shape[use.mode]; i++)
            if (tensor->summary.missing == 0 || own[i] != 0)
                marks[polyad_row_of(&layout->blocks[use.block], use.mode, i)] = 1;
    }
}

void polyad_coupled_lay_out(polyad_problem *problem, polyad_arena *arena, polyad_team *team) {
    (void)team;
    polyad_coupled *layout = problem->shared = polyad_arena_object(arena, sizeof *layout);
    if (!layout)
        return;
    const size_t count = layout->block_count = problem->request->coupled_count + 1;
    size_t modes = (size_t)problem->order;
    for (size_t b = 1; b < count; b++)
        modes += (size_t)coupling_of(problem, b)->tensor->order;
    layout->rank = problem->rank;
    layout->blocks = polyad_arena_object(arena, count * sizeof *layout->blocks);
    layout->factors = polyad_arena_object(arena, modes * sizeof *layout->factors);
    for (size_t b = 0; b < count && !arena->failed; b++)
        add_block(layout, problem, b, arena);
    if (arena->failed)
        return;
    for (size_t b = 0; b < count; b++) {
        convert_penalties(layout, b, problem->source.scale);
        choose_weighting(layout, b);
        layout->blocks[b].pins = pins_components(layout, b);
    }
    for (size_t b = 0; b < count; b++)
        find_shared_sign_mode(layout, b);
    for (size_t b = 0; b < count; b++)
        if (layout->blocks[b].weighting != POLYAD_WEIGHTS_HELD && layout->blocks[b].sign_mode >= 0)
            layout->blocks[b].weighting = POLYAD_WEIGHTS_SIGNED;
    for (size_t f = 0; f < layout->factor_count; f++)
        mark_seen(layout, f, arena);
}

void polyad_coupled_reserve_unknowns(const polyad_problem *problem, polyad_arena *arena,
                                     polyad_factors *unknowns) {
    const polyad_coupled *layout = problem->shared;
    const size_t rows = polyad_plus(layout->total_rows, layout->block_count);
    polyad_factors_reserve(unknowns, arena, 1, &rows, layout->rank);
}
