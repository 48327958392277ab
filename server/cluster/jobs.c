#include "server/cluster/jobs.h"

#include "api/json.h"
#include "server/cluster/folder.h"
#include "server/cluster/launch.h"
#include "server/files.h"
#include "server/log.h"

#include <errno.h>
#include <math.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* How long the processes may take to answer a cancellation, to pass max_seconds, and to exit. */
static const double CANCEL_SECONDS = 60, OVERTIME_SECONDS = 600, EXIT_SECONDS = 5;

/* A model is held as a checkpoint, and while the next arrives as text in a growing buffer. */
enum { MODEL_COPIES = 6 };

bool cluster_prepare(const service_config *config, api_problem *problem) {
    char program[PATH_MAX];
    if (!config->cluster_hosts && !config->cluster_dir)
        return true;
    if (!config->cluster_hosts || !config->cluster_dir)
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "--cluster-hosts and --cluster-dir go together: give both.");
    if (access(config->cluster_hosts, R_OK) != 0)
        return problem_from_errno(problem, errno, "read --cluster-hosts");
    if (!folder_make(config->cluster_dir) || access(config->cluster_dir, W_OK | X_OK) != 0)
        return problem_from_errno(problem, errno, "write in --cluster-dir");
    job_folders_sweep(config->cluster_dir);
    return launch_find_program(program, problem);
}

static bool make_plan(cluster_plan *plan, const service_config *config, const job_request *request,
                      const polyad_tensor *tensor, api_problem *problem) {
    *plan = (cluster_plan){
        .processes = request->processes,
        .threads = (int)(config->cluster_threads ? config->cluster_threads : config->threads),
        .budget = config->cluster_memory};
    return plan_make(plan, request, tensor, problem);
}

bool cluster_check(const service_config *config, const job_request *request,
                   const polyad_tensor *tensor, job_ticket *ticket, api_problem *problem) {
    cluster_plan plan;
    if (!config->cluster_hosts)
        return problem_set(problem, PROBLEM_INVALID, "/processes",
                           "This service is not set up to run a job as several processes "
                           "(--cluster-hosts).");
    if (!make_plan(&plan, config, request, tensor, problem))
        return false;
    if (plan.bytes > plan.budget) {
        problem_add(problem, "memory_needed", json_count(polyad_smaller(plan.bytes, INT64_MAX)));
        problem_add(problem, "memory_budget", json_count(plan.budget));
        return problem_set(problem, PROBLEM_INVALID, "/processes",
                           "Each of the %zu processes needs about %s of memory, and may have %s "
                           "(--cluster-memory). Ask for more processes, or lower the rank.",
                           plan.processes, size_in_words(plan.bytes).text,
                           size_in_words(plan.budget).text);
    }
    ticket->memory = ticket->tensor_memory = 0;
    for (int n = 0; n < tensor->order; n++)
        ticket->memory += MODEL_COPIES * tensor->shape[n] * request->fit.rank * sizeof(double);
    return true;
}

/* ---- Running ---- */

typedef struct cluster_job {
    const char *id;
    const service_config *config;
    const job_request *request;
    const polyad_monitor *monitor;
    polyad_result *result;
    api_problem *problem;
    task_terms terms;
    char folder[PATH_MAX];

    polyad_request fit; /* where the next launch begins */
    polyad_model checkpoint;
    size_t next_iteration; /* the trace already has those before it */
    bool has_result, is_refused;
    double ready_at; /* 0 until this launch is ready */
} cluster_job;

static bool is_cancelled(const cluster_job *job) {
    return job->monitor->cancelled(job->monitor->context);
}

/* False for a point that an earlier launch has passed. */
static bool take_point(cluster_job *job, polyad_point *point, size_t overlap) {
    point->detail_names = polyad_solver_named(job->fit.solver)->details;
    job->fit.seconds_done = fmax(job->fit.seconds_done, point->seconds);
    if (point->iteration + overlap < job->next_iteration)
        return false;
    job->next_iteration = point->iteration + 1;
    return true;
}

static void take_checkpoint(cluster_job *job, job_reply *reply) {
    polyad_model_destroy(&job->checkpoint);
    job->checkpoint = reply->result.model;
    job->fit.init = POLYAD_INIT_GIVEN;
    job->fit.start = &job->checkpoint;
    job->fit.iterations_done = reply->point.iteration;
    if (take_point(job, &reply->point, 1))
        job->monitor->checkpoint(job->monitor->context, &job->checkpoint, &reply->point);
}

static void take_line(void *context, char *line, size_t length) {
    cluster_job *job = context;
    job_reply reply;
    if (job->has_result || !reply_read(line, length, &reply))
        return;
    switch (reply.kind) {
    case REPLY_READY:
        job->ready_at = steady_seconds();
        break;
    case REPLY_POINT:
        if (take_point(job, &reply.point, 0))
            job->monitor->progress(job->monitor->context, &reply.point);
        break;
    case REPLY_CHECKPOINT:
        take_checkpoint(job, &reply);
        break;
    case REPLY_RESULT:
        *job->result = reply.result;
        job->has_result = true;
        break;
    case REPLY_PROBLEM:
        problem_set(job->problem, reply.problem.status, reply.problem.pointer, "%s",
                    reply.problem.detail);
        job->is_refused = true;
        break;
    }
}

/* Returns when the launch has answered, has ended, or is given up. */
static void follow(cluster_job *job, mpi_launch *launch) {
    const double allowed = job->fit.stop.max_seconds - job->fit.seconds_done + OVERTIME_SECONDS;
    double cancelled_at = 0;
    while (!job->has_result && !job->is_refused && launch_listen(launch, take_line, job)) {
        const double now = steady_seconds();
        if (cancelled_at == 0 && is_cancelled(job)) {
            if (job->ready_at == 0)
                return;
            launch_cancel(launch);
            cancelled_at = now;
        }
        if ((cancelled_at > 0 && now > cancelled_at + CANCEL_SECONDS) ||
            (job->ready_at > 0 && now > job->ready_at + allowed))
            return;
    }
}

/* False, with a problem, if the launch could not be made or has died. */
static bool launch_once(cluster_job *job) {
    mpi_launch launch;
    job->ready_at = 0;
    if (!job_folder_set_task(job->folder, &job->terms, job->request, &job->fit, job->problem) ||
        !launch_start(&launch, job->config->cluster_hosts, job->request->processes, job->folder,
                      job->problem))
        return false;
    follow(job, &launch);
    const bool answered = job->has_result || job->is_refused;
    const int status = launch_end(&launch, answered ? EXIT_SECONDS : 0);
    return answered ||
           problem_set(job->problem, PROBLEM_INTERNAL, NULL, "mpirun ended with %s %d. %s",
                       WIFEXITED(status) ? "status" : "signal",
                       WIFEXITED(status) ? WEXITSTATUS(status) : WTERMSIG(status),
                       launch.complaint);
}

static void launch_until_answered(cluster_job *job) {
    api_problem *problem = job->problem;
    for (size_t resumes = 0; !launch_once(job) && !is_cancelled(job); resumes++) {
        if (resumes == job->config->max_resumes) {
            problem_set(problem, problem->status, NULL,
                        "The job's processes failed %zu %s, so it is not tried again "
                        "(--max-resumes). The last time: %s",
                        resumes + 1, resumes ? "times" : "time", problem->detail);
            return;
        }
        log_event(LOG_WARNING, "processes_lost", "{s:s, s:I, s:s}", "job", job->id, "iteration",
                  (json_int_t)job->fit.iterations_done, "detail", problem->detail);
        problem_clear(problem);
    }
}

bool cluster_fit(const service_parts *service, const char *id, const job_request *request,
                 const open_tensor *tensor, const polyad_monitor *monitor, polyad_result *result,
                 api_problem *problem) {
    const service_config *config = service->config;
    const size_t done = request->fit.iterations_done;
    cluster_job job = {.id = id,
                       .config = config,
                       .request = request,
                       .monitor = monitor,
                       .result = result,
                       .problem = problem,
                       .fit = request->fit,
                       .next_iteration = done > 0 ? done + 1 : 0};
    cluster_plan plan;
    if (!make_plan(&plan, config, request, &tensor->stored.tensor, problem) ||
        !job_folder_make(job.folder, service, tensor, monitor, problem))
        return false;
    job.terms = (task_terms){plan.split, (int)config->cluster_threads, monitor->checkpoint_seconds};
    launch_until_answered(&job);
    job_folder_remove(job.folder);
    polyad_model_destroy(&job.checkpoint);
    return job.has_result;
}
