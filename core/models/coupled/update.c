/* The inner problem's columns are stretched, so that its one l1 and its one smoothness stand for
 * every component's. A block sees column r times its multiple of r. */
#include "core/models/coupled/update.h"

#include "core/kernels/algebra.h"
#include "core/models/coupled/penalty.h"
#include "core/solvers/driver.h"
#include "core/solvers/kkt.h"
#include "core/solvers/objective.h"
#include "core/solvers/steps/blend.h"
#include "core/solvers/steps/rowwise.h"

#include <string.h>

/* Sweeps after which the blend's updates are exact. */
enum { MATURE = 1000 };

/* A row's system is singular where a component keeps less than this share of its curvature. */
static const double LOOSE = 1e-9;

struct polyad_updater {
    polyad_data data;
    polyad_part *parts;
    const polyad_coupled *layout;
    const polyad_coupled_factor *factor;
    size_t index, rank;
    polyad_request request;
    polyad_problem problem;
    polyad_options options;
    polyad_run *run;
    double *stretches, *ridges, *linear, *rough; /* for each component */
    double *multiples;                           /* for each use and component */
    double *squares;                             /* for each use, the products of its multiples */
    double *hessian, *mttkrp;                    /* the sums; the first only if there is one */
};

/* ---- The sums, as data ---- */

static void sum_row_hessian(const polyad_updater *self, size_t row, double *restrict out) {
    const size_t rank = self->rank, square = rank * rank;
    memset(out, 0, square * sizeof *out);
    for (size_t u = 0; u < self->factor->use_count; u++) {
        const polyad_use use = self->factor->uses[u];
        const size_t *slices = self->layout->blocks[use.block].slices[use.mode];
        if (slices && slices[row] == POLYAD_ABSENT)
            continue;
        const double *own =
            polyad_part_hessian(&self->parts[use.block], slices ? slices[row] : row);
        for (size_t i = 0; i < square; i++)
            out[i] += self->squares[u * square + i] * own[i];
    }
    for (size_t r = 0; r < rank; r++)
        out[r * rank + r] += self->ridges[r];
}

static void row_systems(polyad_data *data, const polyad_factors *factors, int mode, size_t first,
                        size_t count, double *out) {
    const polyad_updater *self = (polyad_updater *)data;
    const size_t rank = self->rank, rows = factors->rows[mode];
    for (size_t i = first; i < first + count; i++, out += rank * (rank + 1)) {
        sum_row_hessian(self, i, out);
        for (size_t r = 0; r < rank; r++) {
            double sum = -self->mttkrp[r * rows + i];
            for (size_t s = 0; s < rank; s++)
                sum += out[r * rank + s] * factors->mode[mode][s * rows + i];
            out[rank * rank + r] = out[r * rank + r] > 0 ? sum : 0;
        }
    }
    data->work += (double)(count * rank * rank * 4 * (self->factor->use_count + 1));
}

static void gradient(polyad_data *data, const polyad_factors *factors, int mode, double *out,
                     double *curvatures) {
    const polyad_updater *self = (polyad_updater *)data;
    const size_t rank = self->rank, rows = factors->rows[mode];
    polyad_multiply(data->team, rows, rank, rank, factors->mode[mode], self->hessian, out);
    polyad_add_scaled(rows * rank, -1, self->mttkrp, out);
    for (size_t r = 0; r < rank; r++)
        curvatures[r] = self->hessian[r * rank + r];
}

static polyad_data *open_sums(const polyad_data_source *source, polyad_arena *arena,
                              polyad_team *team) {
    static const polyad_data_operations whole = {.gradient = gradient},
                                        by_rows = {.row_systems = row_systems};
    (void)arena;
    polyad_updater *self = source->context;
    self->data = (polyad_data){.operations = self->factor->has_one_hessian ? &whole : &by_rows,
                               .team = team};
    return &self->data;
}

static void *create_update(polyad_run *run, polyad_arena *arena) {
    if (run->data->operations->row_systems) {
        polyad_rowwise *rowwise = polyad_arena_object(arena, sizeof *rowwise);
        if (rowwise)
            polyad_rowwise_reserve(rowwise, run, arena);
        return rowwise;
    }
    polyad_blend *blend = polyad_arena_object(arena, sizeof *blend);
    if (blend)
        polyad_blend_reserve(blend, run, arena);
    return blend;
}

/* A matrix whose second mode is fixed, and plays no part. */
static void state_problem(polyad_updater *self) {
    polyad_problem *problem = &self->problem;
    polyad_problem_restage(problem, &self->request, &self->layout->blocks[0].alone.problem,
                           open_sums, self);
    problem->tensor = (polyad_tensor){.order = 2, .shape = {self->factor->rows, 1}};
    problem->order = 2;
    memcpy(problem->rows, problem->tensor.shape, sizeof problem->rows);
    memset(problem->scalable, 0, sizeof problem->scalable);
    problem->rules[0] = self->factor->rule;
    problem->rules[0].fixed = false;
    problem->rules[1] = (polyad_mode){.fixed = true};
    problem->first_free = problem->last_free = 0;
    problem->absorbing = -1;
    problem->norm_squared = 1;
}

polyad_updater *polyad_updater_reserve(polyad_part *parts, size_t f, polyad_arena *arena) {
    static const polyad_method method = {.create = create_update};
    static const polyad_solver solver = {.method = &method};
    const polyad_run *whole = parts->whole;
    const polyad_coupled *layout = whole->problem->shared;
    const polyad_coupled_factor *factor = &layout->factors[f];
    const size_t rank = layout->rank;
    polyad_updater *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    *self = (polyad_updater){.parts = parts,
                             .layout = layout,
                             .factor = factor,
                             .index = f,
                             .rank = rank,
                             .options = {.solver = &solver},
                             .stretches = polyad_arena_matrix(arena, rank, 1),
                             .ridges = polyad_arena_matrix(arena, rank, 1),
                             .linear = polyad_arena_matrix(arena, rank, 1),
                             .rough = polyad_arena_matrix(arena, rank, 1),
                             .multiples = polyad_arena_matrix(arena, rank, factor->use_count),
                             .squares = polyad_arena_matrix(arena, rank * rank, factor->use_count),
                             .hessian = polyad_arena_matrix(arena, rank, rank),
                             .mttkrp = polyad_arena_matrix(arena, factor->rows, rank)};
    state_problem(self);
    self->run = polyad_run_create(&self->problem, &self->options, &whole->team,
                                  whole->team.capacity, arena);
    return self->run ? self : NULL;
}

/* ---- Stretches and penalties ---- */

static double *weights_of(const polyad_updater *self, const polyad_factors *unknowns, size_t u) {
    return polyad_coupled_weights(self->layout, unknowns, self->factor->uses[u].block);
}

static bool is_lost(const polyad_updater *self, const polyad_factors *unknowns, size_t r) {
    for (size_t u = 0; u < self->factor->use_count; u++)
        if (weights_of(self, unknowns, u)[r] != 0)
            return false;
    return true;
}

/* Sums a column's l1 in `linear`, its smoothness in `rough`, and the rest in `ridges`. */
static void sum_costs(polyad_updater *self, const polyad_factors *unknowns, size_t r) {
    for (size_t u = 0; u < self->factor->use_count; u++) {
        const polyad_use use = self->factor->uses[u];
        const polyad_mode *rule = &self->layout->blocks[use.block].penalties[use.mode];
        const polyad_cost cost = polyad_component_cost(self->layout, unknowns, use.block, r);
        const double weight = weights_of(self, unknowns, u)[r], scale = cost.scales[use.mode];
        self->linear[r] += rule->l1 * scale;
        self->rough[r] += rule->smoothness * scale * scale;
        if (polyad_is_penalized(rule))
            self->ridges[r] += rule->l2 * scale * scale;
        else if (weight != 0)
            self->ridges[r] += polyad_cost_ridge(&cost, weight) * weight * weight;
    }
}

static double largest_of(size_t count, const double *values) {
    double largest = 0;
    for (size_t i = 0; i < count; i++)
        largest = fmax(largest, values[i]);
    return largest;
}

/* Leaves the weights with their blocks. `rough` is left with each stretched column's smoothness. */
static void stretch_evenly(polyad_updater *self, const polyad_factors *unknowns, bool penalised) {
    const size_t rank = self->rank;
    polyad_mode *rule = &self->problem.rules[0];
    for (size_t r = 0; penalised && r < rank; r++)
        sum_costs(self, unknowns, r);
    rule->l1 = largest_of(rank, self->linear);
    const double roughest = largest_of(rank, self->rough);
    for (size_t r = 0; r < rank; r++) {
        const double wanted = rule->l1 > 0   ? self->linear[r] / rule->l1
                              : roughest > 0 ? sqrt(self->rough[r] / roughest)
                                             : 1;
        const double stretch = self->stretches[r] = wanted > 0 ? wanted : 1;
        self->ridges[r] /= stretch * stretch;
        self->rough[r] /= stretch * stretch;
        for (size_t u = 0; u < self->factor->use_count; u++)
            self->multiples[u * rank + r] = weights_of(self, unknowns, u)[r] / stretch;
    }
    rule->smoothness = largest_of(rank, self->rough);
}

/* A block's own factor takes its weights, so that a component that has vanished can come back. */
static void stretch_by_weights(polyad_updater *self, const polyad_factors *unknowns,
                               bool penalised) {
    const polyad_use use = self->factor->uses[0];
    const polyad_mode *own = &self->layout->blocks[use.block].penalties[use.mode];
    polyad_mode *rule = &self->problem.rules[0];
    rule->l1 = penalised ? own->l1 : 0;
    rule->smoothness = penalised ? own->smoothness : 0;
    for (size_t r = 0; r < self->rank; r++) {
        const double weight = weights_of(self, unknowns, 0)[r];
        double ridge = penalised ? own->l2 : 0;
        if (penalised && !polyad_is_penalized(own)) {
            const polyad_cost cost = polyad_component_cost(self->layout, unknowns, use.block, r);
            ridge = polyad_cost_ridge(&cost, weight);
        }
        self->stretches[r] = fabs(weight);
        self->multiples[r] = isinf(ridge) ? 0 : weight < 0 ? -1 : 1;
        self->ridges[r] = isinf(ridge) ? 0 : ridge;
        self->rough[r] = rule->smoothness;
    }
}

static void choose_stretches(polyad_updater *self, const polyad_factors *unknowns, bool penalised) {
    const polyad_coupled_factor *factor = self->factor;
    const polyad_coupled_block *block = &self->layout->blocks[factor->uses[0].block];
    const bool splits_weights = penalised && block->carriers > 1 &&
                                polyad_is_penalized(&block->penalties[factor->uses[0].mode]);
    polyad_mode *rule = &self->problem.rules[0];
    for (size_t r = 0; r < self->rank; r++)
        self->ridges[r] = self->linear[r] = self->rough[r] = 0;
    if (factor->scalable && factor->use_count == 1 && !splits_weights)
        stretch_by_weights(self, unknowns, penalised);
    else
        stretch_evenly(self, unknowns, penalised && factor->scalable);
    rule->l2 = 0;
    if (factor->scalable || !penalised)
        return;
    rule->l1 = factor->rule.l1;
    rule->smoothness = factor->rule.smoothness;
    for (size_t r = 0; r < self->rank; r++) {
        self->ridges[r] = factor->rule.l2;
        self->rough[r] = rule->smoothness;
    }
}

/* ---- Posing the problem ---- */

static void add_use(polyad_updater *self, size_t u) {
    const polyad_use use = self->factor->uses[u];
    const polyad_part *part = &self->parts[use.block];
    const size_t rank = self->rank, length = part->alone.factors.rows[use.mode];
    const size_t *rows = self->layout->blocks[use.block].rows[use.mode];
    const double *multiples = self->multiples + u * rank;
    for (size_t r = 0; r < rank; r++) {
        const double *own = part->mttkrp + r * length;
        double *sum = self->mttkrp + r * self->factor->rows;
        for (size_t s = 0; s < rank; s++)
            self->squares[(u * rank + r) * rank + s] = multiples[r] * multiples[s];
        if (!rows)
            polyad_add_scaled(length, multiples[r], own, sum);
        for (size_t i = 0; rows && i < length; i++)
            sum[rows[i]] += multiples[r] * own[i];
    }
}

/* What the rule asks beyond a column's own smoothness is taken back along its tangent. */
static void add_up(polyad_updater *self) {
    const size_t rows = self->factor->rows;
    memset(self->mttkrp, 0, rows * self->rank * sizeof(double));
    for (size_t u = 0; u < self->factor->use_count; u++)
        add_use(self, u);
    for (size_t r = 0; r < self->rank; r++)
        polyad_add_roughness_gradient(
            &(polyad_mode){.smoothness = self->problem.rules[0].smoothness - self->rough[r]}, rows,
            1, polyad_column(&self->run->factors, 0, r), self->mttkrp + r * rows);
    if (self->factor->has_one_hessian)
        sum_row_hessian(self, 0, self->hessian);
}

static void pose(polyad_updater *self, const polyad_factors *unknowns, polyad_manner manner) {
    const size_t rank = self->rank, rows = self->factor->rows;
    polyad_lend_team(self->parts->whole, self->run);
    choose_stretches(self, unknowns, !manner.is_early);
    for (size_t u = 0; u < self->factor->use_count; u++) {
        const polyad_use use = self->factor->uses[u];
        polyad_part *part = &self->parts[use.block];
        const double share = self->layout->blocks[use.block].observed;
        polyad_part_expand(part, unknowns, use.mode);
        for (size_t r = 0; manner.shrinkage > 0 && self->factor->scalable && r < rank; r++)
            self->ridges[r] += manner.shrinkage * share * part->hessian[r * rank + r] *
                               pow(self->multiples[u * rank + r], 2);
    }
    for (size_t r = 0; r < rank; r++) {
        const double *column = polyad_coupled_column(self->layout, unknowns, self->index, r);
        double *stretched = polyad_column(&self->run->factors, 0, r);
        const double stretch =
            self->factor->scalable && is_lost(self, unknowns, r) ? 0 : self->stretches[r];
        for (size_t i = 0; i < rows; i++)
            stretched[i] = stretch * column[i];
    }
    add_up(self);
}

/* ---- Solving it ---- */

/* Where the weights have signs and the factor has none, no update could turn a component round. So
 * one that is new or lost is turned if its column would be more negative than positive. */
static void turn_components(polyad_updater *self, bool is_early) {
    polyad_run *run = self->run;
    const size_t rows = self->factor->rows;
    if (self->factor->has_one_hessian)
        gradient(&self->data, &run->factors, 0, run->product, run->per_component);
    else
        polyad_row_derivatives(run, &run->factors, 0, run->product, run->mttkrp);
    for (size_t r = 0; r < self->rank; r++) {
        double *column = polyad_column(&run->factors, 0, r), balance = 0;
        for (size_t i = 0; i < rows; i++) {
            const double curvature =
                self->factor->has_one_hessian ? run->per_component[r] : run->mttkrp[r * rows + i];
            const double pull = curvature * column[i] - run->product[r * rows + i];
            balance += curvature > 0 ? pull * fabs(pull) / curvature : 0;
        }
        if (balance < 0 && (is_early || self->stretches[r] == 0)) {
            self->multiples[r] *= -1;
            memset(column, 0, rows * sizeof *column);
        }
    }
    add_up(self);
}

static bool may_turn(const polyad_updater *self) {
    const polyad_coupled_factor *factor = self->factor;
    const polyad_coupled_block *block = &self->layout->blocks[factor->uses[0].block];
    return factor->scalable && factor->use_count == 1 && factor->rule.lower == 0 &&
           block->weighting == POLYAD_WEIGHTS_SIGNED &&
           polyad_factor_at(self->layout, factor->uses[0].block, block->sign_mode)->use_count > 1;
}

/* A column that has become zero keeps its old shape, with weights of zero; but that shape would not
 * be orthogonal to the others. */
static void take_solution(const polyad_updater *self, polyad_factors *unknowns) {
    const size_t rank = self->rank, rows = self->factor->rows;
    for (size_t r = 0; r < rank; r++) {
        const double *solved = polyad_column(&self->run->factors, 0, r);
        double *column = polyad_coupled_column(self->layout, unknowns, self->index, r);
        const double norm = self->factor->scalable ? sqrt(polyad_dot(rows, solved, solved)) : 1;
        const bool lives = !(norm < 1e-100);
        if (!lives && self->factor->rule.constraint == POLYAD_ORTHOGONAL)
            memset(column, 0, rows * sizeof *column);
        for (size_t i = 0; lives && i < rows; i++)
            column[i] = solved[i] / norm;
        for (size_t u = 0; u < self->factor->use_count; u++)
            weights_of(self, unknowns, u)[r] = lives ? self->multiples[u * rank + r] * norm : 0;
    }
}

void polyad_update_factor(polyad_updater *self, polyad_factors *unknowns, polyad_manner manner) {
    polyad_run *run = self->run, *whole = self->parts->whole;
    const polyad_block block = {0,
                                self->factor->rows,
                                self->rank,
                                &self->problem.rules[0],
                                run->factors.mode[0],
                                self->mttkrp,
                                self->hessian};
    pose(self, unknowns, manner);
    if (may_turn(self))
        turn_components(self, manner.is_early);
    if (self->factor->has_one_hessian) {
        polyad_blend *blend = run->state;
        blend->age = manner.is_early ? 0 : MATURE;
        polyad_blend_update(run, &block, blend);
    } else {
        polyad_rowwise_update(run, &block, run->state);
    }
    whole->work += self->data.work;
    self->data.work = 0;
    if (!polyad_interrupted(&whole->team))
        take_solution(self, unknowns);
}

double polyad_factor_residual(polyad_updater *self, const polyad_factors *unknowns) {
    pose(self, unknowns, (polyad_manner){0});
    const double residual = polyad_kkt_residual(self->run, &self->run->factors);
    self->data.work = 0;
    return residual * residual;
}

/* Entries at a bound are held by it, and those of lost components do not matter. */
static bool is_loose(const polyad_updater *self, const polyad_factors *unknowns, size_t row) {
    const polyad_mode *rule = &self->problem.rules[0];
    const size_t rank = self->rank;
    double *system = self->run->hessian, *diagonal = self->run->per_component, mean = 0;
    sum_row_hessian(self, row, system);
    for (size_t r = 0; r < rank; r++)
        mean += system[r * rank + r] / (double)rank;
    for (size_t i = 0; rule->constraint == POLYAD_SIMPLEX && i < rank * rank; i++)
        system[i] += mean;
    for (size_t r = 0; r < rank; r++) {
        const double value = polyad_column(&self->run->factors, 0, r)[row];
        const bool is_held = value == rule->lower || value == rule->upper ||
                             (value == 0 && rule->l1 > 0) || is_lost(self, unknowns, r);
        for (size_t s = 0; is_held && s < rank; s++)
            system[r * rank + s] = system[s * rank + r] = s == r;
    }
    for (size_t r = 0; r < rank; r++)
        diagonal[r] = system[r * rank + r];
    bool is_regular = polyad_cholesky(rank, system);
    for (size_t r = 0; is_regular && r < rank; r++)
        is_regular = system[r * rank + r] * system[r * rank + r] > LOOSE * diagonal[r];
    return !is_regular;
}

size_t polyad_find_loose_rows(polyad_updater *self, const polyad_factors *unknowns, size_t most,
                              size_t *rows) {
    size_t count = 0;
    pose(self, unknowns, (polyad_manner){0});
    for (size_t row = 0; row < self->factor->rows; row++) {
        if ((self->factor->seen && self->factor->seen[row] == 0) || !is_loose(self, unknowns, row))
            continue;
        if (count < most)
            rows[count] = row;
        count++;
    }
    return count;
}

/* ---- Feasible factors ---- */

void polyad_draw_for_factor(polyad_updater *self, polyad_random *random, double *column) {
    self->run->random = *random;
    polyad_draw_column(self->run, 0, column);
    *random = self->run->random;
}

void polyad_restore_factor(polyad_updater *self, polyad_factors *unknowns) {
    const polyad_coupled_factor *factor = self->factor;
    const size_t rows = factor->rows;
    double *values = polyad_coupled_column(self->layout, unknowns, self->index, 0);
    if (factor->rule.fixed)
        return;
    for (size_t r = 0; factor->seen && !polyad_follows_neighbours(&factor->rule) && r < self->rank;
         r++)
        for (size_t i = 0; i < rows; i++)
            values[r * rows + i] = factor->seen[i] != 0 ? values[r * rows + i] : 0;
    polyad_project(&factor->rule, rows, self->rank, values, self->run->projection_scratch);
    for (size_t r = 0; factor->scalable && r < self->rank; r++) {
        double *column = values + r * rows;
        const double norm = sqrt(polyad_dot(rows, column, column));
        for (size_t u = 0; u < factor->use_count; u++)
            weights_of(self, unknowns, u)[r] *= norm;
        if (norm > 0)
            polyad_scale(rows, 1 / norm, column);
    }
}
