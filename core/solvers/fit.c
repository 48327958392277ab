/* The library's entry points: check, reserve once, iterate, report. */
#include "core/solvers/fit.h"

#include "core/kernels/algebra.h"
#include "core/solvers/driver.h"
#include "core/solvers/restarts.h"
#include "core/solvers/result.h"
#include "core/support/error.h"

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
    polyad_shrinker shrinker;
    if (run)
        polyad_shrinker_reserve(&shrinker, run, arena);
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
    return polyad_result_fill(run, &shrinker, result, error);
}

static polyad_status fit_starts(const polyad_problem *problem, const polyad_team *team,
                                polyad_watch *watch, polyad_arena *arena, polyad_result *result,
                                polyad_error *error) {
    if (problem->request->starts > 1)
        return polyad_fit_restarts(problem, team, watch, arena, result, error);
    return fit_once(problem, team, watch, arena, result, error);
}

polyad_status polyad_fit_problem(const polyad_problem *problem, const polyad_monitor *monitor,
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
    polyad_status status =
        polyad_model_create(&result->model, problem->order, problem->tensor.shape, problem->rank,
                            problem->is_complex, error);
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
    polyad_factors returned;
    polyad_factors_reserve(&returned, &arena, problem.order, problem.rows, problem.rank);
    status = fit_starts(&problem, &team, &(polyad_watch){.monitor = &unwatched}, &arena,
                        &(polyad_result){0}, error);
    *bytes = arena.bytes;
    polyad_arena_release(&arena);
    return status;
}
