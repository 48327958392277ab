/* Iterates a solver, keeps its best model, and decides when it has ended. */
#include "core/solvers/driver.h"

#include "core/solvers/hidden.h"
#include "core/solvers/objective.h"

/* A relative error that is rounding and nothing else. */
static const double EXACT_FIT = 1e-14;

/* A long fit is reviewed at this iteration, and whenever its length has doubled. */
enum { FIRST_REVIEW = 64 };

static const polyad_method *method_for(const polyad_problem *problem, const polyad_solver *solver) {
    return problem->is_complex && solver->complex_method ? solver->complex_method : solver->method;
}

polyad_run *polyad_run_create(const polyad_problem *problem, const polyad_options *options,
                              const polyad_team *parent, int threads, polyad_arena *arena) {
    polyad_run *run = polyad_arena_object(arena, sizeof *run);
    if (!run)
        return NULL;
    run->problem = problem;
    run->options = options;
    run->method = method_for(problem, options->solver);
    polyad_team_within(&run->team, parent);
    run->team.capacity = run->team.threads = threads;
    polyad_run_reserve_factors(run, arena, &run->factors);
    polyad_run_reserve_factors(run, arena, &run->best_room);
    run->best = run->best_room;
    run->revives = !run->method->decides_end && polyad_flag(options, "revive", true);
    if (problem->kind->reserve)
        problem->kind->reserve(run, arena);
    run->state = arena->failed ? NULL : run->method->create(run, arena);
    if (arena->failed)
        return NULL;
    if (!arena->measuring && run->data && run->data->operations->prepare)
        run->data->operations->prepare(run->data);
    return run;
}

static void forget_history(polyad_run *run) {
    run->finished = false;
    run->recent_count = run->next_check = 0;
}

static void clear_details(polyad_run *run) {
    for (size_t i = 0; i < POLYAD_MAX_DETAILS; i++)
        run->details[i] = NAN;
}

static void begin(polyad_run *run, bool from_random) {
    run->from_random = from_random;
    run->iteration = run->inner_steps = 0;
    run->next_review = FIRST_REVIEW;
    run->reviewed = run->resumed = INFINITY;
    run->watches_hidden = run->hidden && run->problem->shrinks_hidden;
    forget_history(run);
    clear_details(run);
    run->problem->kind->measure(run);
    if (atomic_load(&run->team.interrupted))
        run->score = (polyad_score){NAN, INFINITY};
    /* Restarts and swarms move models in and out of their runs. */
    if (run->guards_best && run->problem->request->starts == 1 &&
        run->options == &run->problem->options)
        run->best = run->factors;
    polyad_run_keep(run);
    if (run->method->start)
        run->method->start(run, run->state);
}

/* So that a start gives the same bits whatever the run did before. */
static void forget_data(polyad_run *run) {
    run->work = 0;
    if (!run->data)
        return;
    if (run->data->operations->forget)
        run->data->operations->forget(run->data);
    run->data->work = 0;
    run->data->keeps_fill = false;
}

void polyad_run_start(polyad_run *run) {
    forget_data(run);
    begin(run, false);
}

void polyad_run_start_seeded(polyad_run *run, uint64_t stream) {
    const polyad_init init = stream == 0 ? run->problem->request->init : POLYAD_INIT_RANDOM;
    run->random = polyad_random_stream(run->problem->request->seed, stream);
    forget_data(run);
    run->problem->kind->draw(run, init);
    begin(run, init == POLYAD_INIT_RANDOM);
}

static bool on_target(const polyad_run *run, const polyad_stop *stop) {
    return stop->target_error > 0 &&
           polyad_relative_error(run->problem, run->score.squared_error + 8 * polyad_noise(run)) <=
               stop->target_error;
}

static bool fits_exactly(const polyad_run *run, const polyad_stop *stop) {
    const double enough =
        fmax(stop->target_error > 0 ? 0 : fmin(stop->tolerance, 1e-6) / 100, EXACT_FIT);
    return stop->tolerance > 0 &&
           run->score.objective <= enough * enough * run->problem->norm_squared / 2 &&
           polyad_relative_error(run->problem, run->score.squared_error) <= enough;
}

/* Whether the objective has stayed within the tolerance over the whole window. */
static bool is_flat(polyad_run *run, const polyad_stop *stop) {
    run->recent[run->recent_count++ % (POLYAD_STOP_WINDOW + 1)] = run->score.objective;
    if (run->recent_count <= POLYAD_STOP_WINDOW || run->method->decides_end || stop->tolerance == 0)
        return false;
    double lowest = INFINITY, highest = -INFINITY;
    for (size_t i = 0; i <= POLYAD_STOP_WINDOW; i++) {
        lowest = fmin(lowest, run->recent[i]);
        highest = fmax(highest, run->recent[i]);
    }
    return highest - lowest <=
           POLYAD_STOP_WINDOW * stop->tolerance * fabs(lowest) + polyad_noise(run);
}

/* A method that can do no more has a wider bound: it sees no gain below the objective's rounding,
 * and its last digits are not worth calling the fit stalled for. */
static bool is_small(const polyad_run *run, const polyad_stop *stop, double kkt_residual) {
    const double norm_squared = run->problem->norm_squared;
    const double size = sqrt(2 * fabs(run->score.objective) / norm_squared);
    const double usual = sqrt(fmax(stop->tolerance, 1e-13)) * size + 1e-13;
    const double unseen = sqrt(32 * (polyad_noise(run) / norm_squared + 1e-16 * size));
    return !atomic_load(&run->team.interrupted) &&
           kkt_residual <= (run->finished ? 5 * usual + unseen : usual);
}

double polyad_run_best_residual(polyad_run *run) {
    if (isnan(run->kkt_residual)) {
        const double residual = run->problem->kind->kkt_residual(run, &run->best);
        run->kkt_residual = atomic_load(&run->team.interrupted) ? NAN : residual;
    }
    return run->kkt_residual;
}

/* A flat objective may be a swamp, so convergence also needs a small KKT residual. A coordinate
 * step gains about half its square, which gives the bound. The test costs a sweep, so it backs off.
 */
static bool is_stationary(polyad_run *run, const polyad_stop *stop) {
    if (!run->finished && run->iteration < run->next_check)
        return false;
    run->next_check = run->iteration + polyad_larger(2, run->iteration / 16);
    const double residual = run->problem->kind->kkt_residual(run, &run->factors);
    if (!is_small(run, stop, residual))
        return false;
    if (run->score.objective <=
        run->best_score.objective * (1 + 10 * stop->tolerance) + polyad_noise(run)) {
        polyad_run_keep(run);
        run->kkt_residual = residual;
    }
    return true;
}

/* A method may stall for its own state's sake, or settle just above a better iterate. */
static bool resumes(polyad_run *run) {
    if (!run->revives || !(run->best_score.objective + polyad_flat_gain(run) < run->resumed))
        return false;
    run->resumed = run->best_score.objective;
    polyad_run_go_back(run);
    return true;
}

static bool redraws(polyad_run *run, double progress) {
    const polyad_kind *kind = run->problem->kind;
    return kind->redraw && kind->redraw(run, progress);
}

/* Whatever may get a run that has come to rest further, from the cheapest up. */
static bool tries_again(polyad_run *run, bool converged) {
    const polyad_method *method = run->method;
    polyad_run_part_best(run);
    const bool moved = (!converged && resumes(run)) ||
                       (method->press_on && method->press_on(run, run->state)) || redraws(run, 0) ||
                       (method->retry && method->retry(run, run->state));
    if (!moved || atomic_load(&run->team.interrupted))
        return false;
    if (run->score.objective < run->best_score.objective)
        polyad_run_keep(run);
    forget_history(run);
    return true;
}

/* A slow fit may never come to rest. Returns whether it is worth going on with. */
static bool passes_review(polyad_run *run) {
    const double before = run->reviewed;
    if (run->iteration < run->next_review)
        return true;
    polyad_run_part_best(run);
    run->next_review = 2 * run->iteration;
    run->reviewed = run->best_score.objective;
    if (!redraws(run, before - run->reviewed))
        return !run->watches_hidden || !polyad_is_running_away(run, before);
    forget_history(run);
    return true;
}

polyad_stop_reason polyad_interruption(const polyad_run *run) {
    const polyad_monitor *monitor = run->team.monitor;
    return monitor && monitor->cancelled && monitor->cancelled(monitor->context)
               ? POLYAD_CANCELLED
               : POLYAD_MAX_SECONDS;
}

polyad_stop_reason polyad_run_advance(polyad_run *run, const polyad_stop *stop,
                                      polyad_observer *observe, void *context) {
    run->stop = stop;
    for (;;) {
        if (on_target(run, stop) || fits_exactly(run, stop)) {
            polyad_run_keep(run);
            return on_target(run, stop) ? POLYAD_TARGET_ERROR : POLYAD_CONVERGED;
        }
        if (run->iteration >= stop->max_iterations)
            return POLYAD_MAX_ITERATIONS;
        clear_details(run);
        if (!polyad_interrupted(&run->team))
            run->method->step(run, run->state);
        if (atomic_load(&run->team.interrupted))
            return polyad_interruption(run);
        if (!isfinite(run->score.objective))
            return POLYAD_STALLED;
        run->iteration++;
        if (run->score.objective < run->best_score.objective)
            polyad_run_keep(run);
        if (observe)
            observe(context, run);
        if (on_target(run, stop) || fits_exactly(run, stop))
            continue;
        const bool stationary = (is_flat(run, stop) || run->finished) && is_stationary(run, stop);
        const bool rests = stationary || run->finished;
        /* A method that does not descend can settle above an earlier iterate, which is the outcome.
         */
        const bool converged = stationary && is_small(run, stop, polyad_run_best_residual(run));
        if (rests ? tries_again(run, converged) : passes_review(run))
            continue;
        if (atomic_load(&run->team.interrupted))
            return polyad_interruption(run);
        return converged ? POLYAD_CONVERGED : POLYAD_STALLED;
    }
}
