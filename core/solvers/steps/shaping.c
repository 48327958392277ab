#include "core/solvers/steps/shaping.h"

#include "core/solvers/balance.h"
#include "core/solvers/driver.h"
#include "core/solvers/objective.h"
#include "core/tensor/cells.h"

enum { SWEEPS = 4, MOST_UNWEIGHTED_STEPS = 30 };

/* The unweighted fit ends once two steps gain less than this share of its objective. */
static const double ROUGH_GAIN = 1e-3;

/* It was led astray if, under the weights, it has more than this share of the start's error. */
static const double ASTRAY = 0.8;

static const double MOSTLY_MISSING = 0.5;

struct polyad_shaping {
    polyad_request request;
    polyad_problem problem;
    polyad_solver solver;
    polyad_options options;
    polyad_run *run;
};

/* NULL unless the arena has room, and there is more than one minimum. */
static polyad_shaping *relax(const polyad_run *parent, polyad_data_opener *open,
                             polyad_arena *arena) {
    const polyad_problem *problem = parent->problem;
    if (arena->failed || problem->first_free == problem->last_free)
        return NULL;
    polyad_shaping *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_problem *relaxed = &self->problem;
    polyad_problem_restage(relaxed, &self->request, problem, open, parent->data);
    relaxed->is_brief = true;
    relaxed->shrinks = false;
    relaxed->absorbing = -1;
    for (int n = 0; n < problem->order; n++)
        relaxed->rules[n].l1 = relaxed->rules[n].l2 = relaxed->rules[n].smoothness = 0;
    return self;
}

static void create_run(polyad_shaping *self, const polyad_run *parent,
                       polyad_method_chooser *choose, bool compresses, polyad_arena *arena) {
    static const polyad_option options[] = {{"revive", "", POLYAD_OPTION_FLAG, 0, 0, 1, NULL},
                                            {"compress", "", POLYAD_OPTION_FLAG, 1, 0, 1, NULL}};
    self->solver = (polyad_solver){.info = {.options = options, .option_count = compresses ? 2 : 1},
                                   .method = choose(&self->problem)};
    polyad_options_default(&self->solver, &self->options);
    self->run = polyad_run_create(&self->problem, &self->options, &parent->team,
                                  parent->team.capacity, arena);
}

static void enter(polyad_run *run, const polyad_run *parent) {
    polyad_team_within(&run->team, &parent->team);
    run->team.capacity = parent->team.capacity;
    run->team.threads = parent->team.threads;
    run->stop = parent->stop;
    run->revives = parent->revives;
    run->random = parent->random;
    polyad_factors_copy(&run->factors, &parent->factors);
}

static void start_as_if_drawn(polyad_run *run) {
    run->from_random = true;
    run->method->start(run, run->state);
}

static void leave(const polyad_run *run, polyad_run *parent) {
    if (atomic_load(&run->team.interrupted))
        atomic_store(&parent->team.interrupted, true);
    parent->random = run->random;
    polyad_factors_copy(&parent->factors, &run->factors);
    polyad_balance(parent, &parent->factors, 1, (polyad_followers){0});
}

/* ---- On the same data ---- */

static polyad_data *borrow_data(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    (void)arena, (void)team;
    return source->context;
}

polyad_shaping *polyad_shaping_reserve(const polyad_run *parent, polyad_method_chooser *choose,
                                       polyad_arena *arena) {
    polyad_shaping *self = parent->problem->shrinks ? relax(parent, borrow_data, arena) : NULL;
    if (self)
        create_run(self, parent, choose, false, arena);
    return self;
}

void polyad_take_shape(polyad_shaping *self, polyad_run *parent) {
    polyad_run *run = self->run;
    enter(run, parent);
    run->score = parent->score;
    start_as_if_drawn(run);
    for (int i = 0; i < SWEEPS && !polyad_interrupted(&run->team); i++)
        run->method->step(run, run->state);
    leave(run, parent);
    polyad_run_report(parent, run->score.squared_error);
}

/* ---- Without the weights ---- */

polyad_shaping *polyad_unweighted_reserve(const polyad_run *parent, polyad_method_chooser *choose,
                                          polyad_arena *arena) {
    const polyad_problem *problem = parent->problem;
    const bool suits = problem->source.sliced && !problem->loss->capability &&
                       problem->request->init != POLYAD_INIT_SVD &&
                       polyad_missing_share(&problem->tensor) < MOSTLY_MISSING;
    polyad_shaping *self = suits ? relax(parent, NULL, arena) : NULL;
    if (!self)
        return NULL;
    self->problem.source.sliced = NULL;
    self->problem.norm_squared = pow(problem->tensor.summary.norm * problem->source.scale, 2);
    polyad_data_choose(&self->problem.source, NULL);
    create_run(self, parent, choose, polyad_flag(parent->options, "compress", false), arena);
    return self;
}

bool polyad_take_unweighted_shape(polyad_shaping *self, polyad_run *parent) {
    polyad_run *run = self->run;
    enter(run, parent);
    polyad_run_start(run);
    start_as_if_drawn(run);
    double earlier[2] = {INFINITY, INFINITY};
    for (int i = 0; i < MOST_UNWEIGHTED_STEPS && !polyad_interrupted(&run->team) &&
                    fabs(earlier[i % 2] - run->score.objective) > ROUGH_GAIN * run->score.objective;
         i++) {
        earlier[i % 2] = run->score.objective;
        run->method->step(run, run->state);
    }
    parent->data->work += polyad_run_work(run);
    const double squared_error = polyad_squared_error(parent, &run->factors);
    if (!(squared_error < ASTRAY * parent->score.squared_error))
        return false;
    leave(run, parent);
    polyad_run_report(parent, squared_error);
    return true;
}
