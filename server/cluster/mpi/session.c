#include "server/cluster/mpi/session.h"

#include "core/solvers/fit.h"
#include "core/solvers/result.h"
#include "server/cluster/mpi/by_rows.h"
#include "server/cluster/mpi/summed.h"

#include <float.h>
#include <string.h>

/* Kernels for different processors round differently, and the processes would then part ways. */
static bool check_processor(api_problem *problem) {
    char own[128] = "", first[sizeof own];
    snprintf(own, sizeof own, "%s with %s kernels and OpenBLAS for %s", POLYAD_VERSION,
             polyad_kernel_name(), polyad_blas_name());
    memcpy(first, own, sizeof own);
    world_share(0, first, sizeof first);
    return strcmp(own, first) == 0 ||
           problem_set(problem, PROBLEM_INTERNAL, NULL,
                       "Process 0 is Polyad %s, but process %zu is %s. Use hosts of one kind.",
                       first, world_index(), own);
}

static bool check_shape(const polyad_tensor *own, api_problem *problem) {
    polyad_tensor first = *own;
    world_share(0, &first, sizeof first);
    return (first.order == own->order && first.layout == own->layout &&
            memcmp(first.shape, own->shape, (size_t)own->order * sizeof *own->shape) == 0) ||
           problem_set(problem, PROBLEM_INVALID, NULL,
                       "Processes 0 and %zu find different tensors under that name.",
                       world_index());
}

static void sum_summaries(polyad_tensor *whole, const polyad_tensor *own) {
    polyad_summary *total = &whole->summary;
    *total = (polyad_summary){.known = true, .narrowest = whole->element};
    whole->entries = 0;
    for (size_t process = 0; process < world_size(); process++) {
        polyad_tensor told = *own;
        world_share(process, &told, sizeof told);
        whole->entries += told.entries;
        total->norm = hypot(total->norm, told.summary.norm);
        total->negative_norm = hypot(total->negative_norm, told.summary.negative_norm);
        total->missing = polyad_plus(total->missing, told.summary.missing);
        total->negative += told.summary.negative;
    }
}

bool session_read(mpi_session *session, cluster_split split, api_problem *problem) {
    tensor_block *block = &session->block;
    const bool wants_whole = split == SPLIT_STARTS;
    block_destroy(block);
    if (!world_agree(check_processor(problem), problem) ||
        !world_agree(block_read(block, &session->origin, wants_whole ? 0 : world_index(),
                                wants_whole ? 1 : world_size(), problem),
                     problem) ||
        !world_agree(check_shape(&block->outline.tensor, problem), problem))
        return false;
    session->outline = block->outline;
    session->outline.tensor.summary = block->tensor.summary;
    if (!block->is_whole)
        sum_summaries(&session->outline.tensor, &block->tensor);
    return true;
}

/* ---- Fitting ---- */

static void share_task(size_t task, void *bytes, size_t size) {
    world_share(task % world_size(), bytes, size);
}

/* The core is told of the time limit as a cancellation, which is all that it can be told in step.
 */
static void name_stop(polyad_result *result) {
    if (result->stop_reason != POLYAD_CANCELLED || world_was_cancelled())
        return;
    result->stop_reason = POLYAD_MAX_SECONDS;
    polyad_warn(result, "The fit had not converged when it reached max_seconds.");
}

static polyad_status fit_prepared(mpi_session *session, const task_terms *terms,
                                  polyad_problem *problem, polyad_monitor *monitor,
                                  polyad_result *result, polyad_error *error) {
    const polyad_peers spread = {world_size(), world_index(), world_part, world_meet,
                                 share_task,   NULL,          NULL};
    summed_source source;
    if (terms->split == SPLIT_TENSOR) {
        summed_attach(&source, problem, &session->block, monitor->threads);
        if (plan_has_many_runs(problem->request))
            monitor->threads = 1;
    } else if (plan_has_many_runs(problem->request)) {
        problem->peers = &spread;
    } else {
        world_part(); /* there is only this process */
    }
    const polyad_status status =
        polyad_fit_problem(problem, monitor, polyad_clock(), result, error);
    problem->peers = NULL;
    problem->source.context = NULL;
    return status;
}

bool session_fit(mpi_session *session, const task_terms *terms, const job_request *request,
                 const polyad_monitor *monitor, polyad_result *result, api_problem *problem) {
    const bool is_spread = terms->split == SPLIT_STARTS;
    if (is_spread && !session->block.is_whole && !session_read(session, SPLIT_STARTS, problem))
        return false;
    polyad_request fit = request->fit;
    fit.stop.max_seconds = DBL_MAX;
    polyad_monitor in_step = monitor ? *monitor : (polyad_monitor){0};
    in_step.cancelled = world_is_stopping;
    world_watch(monitor,
                polyad_clock() + fmax(request->fit.stop.max_seconds - fit.seconds_done, 0));
    in_step.threads = terms->threads > 0 ? terms->threads : world_cores();
    polyad_problem prepared;
    polyad_error error;
    polyad_tensor tensor = is_spread ? session->block.tensor : session->outline.tensor;
    tensor.labels = &request->labels;
    const world_traffic before = world_traffic_so_far();
    polyad_status status = polyad_problem_prepare(&prepared, &tensor, &fit, &error);
    if (status == POLYAD_OK)
        status = terms->split == SPLIT_ROWS
                     ? fit_by_rows(&session->block, &tensor, &fit, &in_step, result, &error)
                     : fit_prepared(session, terms, &prepared, &in_step, result, &error);
    const world_traffic after = world_traffic_so_far();
    session->traffic =
        (world_traffic){after.calls - before.calls, after.bytes - before.bytes,
                        after.seconds - before.seconds, after.computed - before.computed};
    if (status == POLYAD_NO_MEMORY)
        world_abort(error.message);
    world_meet();
    world_watch(NULL, 0);
    if (status == POLYAD_OK)
        name_stop(result);
    return world_agree(status == POLYAD_OK || problem_from_error(problem, &error), problem);
}
