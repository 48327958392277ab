#include "core/solvers/steps/shaping.h"

#include "core/solvers/balance.h"
#include "core/solvers/driver.h"
#include "core/solvers/objective.h"

enum { SWEEPS = 4 };

struct polyad_shaping {
    polyad_request request;
    polyad_problem problem;
    polyad_solver solver;
    polyad_options options;
    polyad_run *run;
};

static polyad_data *borrow_data(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team) {
    (void)arena, (void)team;
    return source->context;
}

polyad_shaping *polyad_shaping_reserve(const polyad_run *parent, const polyad_method *method,
                                       polyad_arena *arena) {
    static const polyad_option no_redraws = {"revive", "", POLYAD_OPTION_FLAG, 0, 0, 1, NULL};
    const polyad_problem *problem = parent->problem;
    if (arena->failed || !problem->shrinks || problem->first_free == problem->last_free)
        return NULL;
    polyad_shaping *self = polyad_arena_object(arena, sizeof *self);
    if (!self)
        return NULL;
    polyad_problem *relaxed = &self->problem;
    polyad_problem_restage(relaxed, &self->request, problem, borrow_data, parent->data);
    relaxed->is_brief = true;
    relaxed->shrinks = false;
    relaxed->absorbing = -1;
    for (int n = 0; n < problem->order; n++)
        relaxed->rules[n].l1 = relaxed->rules[n].l2 = relaxed->rules[n].smoothness = 0;
    self->solver =
        (polyad_solver){.info = {.options = &no_redraws, .option_count = 1}, .method = method};
    polyad_options_default(&self->solver, &self->options);
    self->run =
        polyad_run_create(relaxed, &self->options, &parent->team, parent->team.capacity, arena);
    return self;
}

void polyad_take_shape(polyad_shaping *self, polyad_run *parent) {
    polyad_run *run = self->run;
    polyad_team_within(&run->team, &parent->team);
    run->team.capacity = parent->team.capacity;
    run->team.threads = parent->team.threads;
    run->stop = parent->stop;
    run->revives = parent->revives;
    run->from_random = true;
    run->random = parent->random;
    run->score = parent->score;
    polyad_factors_copy(&run->factors, &parent->factors);
    run->method->start(run, run->state);
    for (int i = 0; i < SWEEPS && !polyad_interrupted(&run->team); i++)
        run->method->step(run, run->state);
    if (atomic_load(&run->team.interrupted))
        atomic_store(&parent->team.interrupted, true);
    parent->random = run->random;
    polyad_factors_copy(&parent->factors, &run->factors);
    polyad_balance(parent, &parent->factors, 1, (polyad_followers){0});
    polyad_run_report(parent, run->score.squared_error);
}
