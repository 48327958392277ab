/* The library's entry points: check, reserve once, iterate, report. */
#include "core/solvers/fit.h"

#include "core/kernels/algebra.h"
#include "core/solvers/driver.h"
#include "core/solvers/restarts.h"
#include "core/support/error.h"

#include <math.h>
#include <string.h>

static const polyad_monitor unwatched = {0};

static int thread_count(int asked) {
    return asked > 0 ? asked : polyad_core_count();
}

static polyad_status fit_once(const polyad_problem *problem, const polyad_team *team,
                              polyad_watch *watch, polyad_arena *arena, polyad_result *result,
                              polyad_error *error) {
    const polyad_request *request = problem->request;
    polyad_run *run = polyad_run_create(problem, &problem->options, team, team->capacity, arena);
    if (run && problem->kind->reserve_finish)
        problem->kind->reserve_finish(run, arena);
    if (!run || arena->failed)
        return polyad_fail_memory(error);
    if (arena->measuring)
        return POLYAD_OK;
    polyad_stop stop = request->stop;
    stop.max_iterations -= polyad_smaller(request->iterations_done, stop.max_iterations);
    polyad_take_share(watch->monitor, &run->team);
    polyad_run_start_seeded(run, 0);
    polyad_watch_run(watch, run);
    result->stop_reason = polyad_run_advance(run, &stop, polyad_watch_run, watch);
    result->iterations = request->iterations_done + run->iteration;
    return problem->kind->finish(run, result, error);
}

static polyad_status fit_starts(const polyad_problem *problem, const polyad_team *team,
                                polyad_watch *watch, polyad_arena *arena, polyad_result *result,
                                polyad_error *error) {
    if (problem->request->starts > 1)
        return polyad_fit_restarts(problem, team, watch, arena, result, error);
    return fit_once(problem, team, watch, arena, result, error);
}

/* What the runs share comes first, for it may settle the size of the model. */
static polyad_status open_fit(polyad_problem *problem, const polyad_team *team, polyad_arena *arena,
                              polyad_model *outline, polyad_error *error) {
    if (problem->kind->share) {
        polyad_team own;
        polyad_team_within(&own, team);
        own.capacity = own.threads = team->capacity;
        if (team->monitor)
            polyad_take_share(team->monitor, &own);
        problem->kind->share(problem, arena, &own);
    }
    return arena->failed ? polyad_fail_memory(error)
                         : polyad_problem_outline(problem, outline, error);
}

polyad_status polyad_fit_problem(polyad_problem *problem, const polyad_monitor *monitor,
                                 double began, polyad_result *result, polyad_error *error) {
    const polyad_request *request = problem->request;
    monitor = monitor ? monitor : &unwatched;
    const polyad_team team = {
        .capacity = thread_count(monitor->threads),
        .monitor = monitor,
        .deadline = began + fmax(request->stop.max_seconds - request->seconds_done, 0)};
    polyad_watch watch = {monitor, request, &result->model, began, began};
    polyad_arena arena = {0};
    polyad_blas_prepare();
    memset(result, 0, sizeof *result);
    polyad_status status = open_fit(problem, &team, &arena, &result->model, error);
    if (status == POLYAD_OK)
        status = polyad_model_allocate(&result->model, error);
    if (status == POLYAD_OK)
        status = fit_starts(problem, &team, &watch, &arena, result, error);
    result->solve_seconds = request->seconds_done + polyad_clock() - began;
    polyad_arena_release(&arena);
    if (status != POLYAD_OK)
        polyad_result_destroy(result);
    return status;
}

polyad_status polyad_fit(const polyad_tensor *tensor, const polyad_request *request,
                         const polyad_monitor *monitor, polyad_result *result,
                         polyad_error *error) {
    const double began = polyad_clock();
    polyad_problem problem;
    memset(result, 0, sizeof *result);
    const polyad_status status = polyad_problem_prepare(&problem, tensor, request, error);
    return status == POLYAD_OK ? polyad_fit_problem(&problem, monitor, began, result, error)
                               : status;
}

polyad_status polyad_request_check(const polyad_tensor *tensor, const polyad_request *request,
                                   int threads, size_t *bytes, polyad_error *error) {
    polyad_problem problem;
    polyad_status status = polyad_problem_prepare(&problem, tensor, request, error);
    if (status != POLYAD_OK || !bytes)
        return status;
    const polyad_team team = {.capacity = thread_count(threads)};
    polyad_arena arena = {.measuring = true};
    polyad_model returned = {0};
    status = open_fit(&problem, &team, &arena, &returned, error);
    if (status == POLYAD_OK)
        status = fit_starts(&problem, &team, &(polyad_watch){.monitor = &unwatched}, &arena,
                            &(polyad_result){0}, error);
    *bytes = polyad_plus(polyad_plus(arena.bytes, returned.array_count * sizeof *returned.arrays),
                         polyad_model_bytes(&returned));
    polyad_model_destroy(&returned);
    polyad_arena_release(&arena);
    return status;
}

size_t polyad_request_model_bytes(const polyad_tensor *tensor, const polyad_request *request) {
    polyad_problem problem;
    polyad_arena arena = {.measuring = true};
    polyad_model outline = {0};
    const bool ok =
        polyad_problem_prepare(&problem, tensor, request, NULL) == POLYAD_OK &&
        open_fit(&problem, &(polyad_team){.capacity = 1}, &arena, &outline, NULL) == POLYAD_OK;
    const size_t bytes = ok ? polyad_model_bytes(&outline) : 0;
    polyad_model_destroy(&outline);
    polyad_arena_release(&arena);
    return bytes;
}
