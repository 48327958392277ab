/* polyad serve: starts the parts in order, does the housekeeping until a signal comes, and stops
 * them again. */
#include "api/json.h"
#include "server/cluster/jobs.h"
#include "server/commands/commands.h"
#include "server/example/example.h"
#include "server/http/server.h"
#include "server/jobs/control.h"
#include "server/jobs/workers.h"
#include "server/log.h"
#include "server/memory/budget.h"
#include "server/metrics/metrics.h"
#include "server/routes/table.h"
#include "server/store/pages.h"
#include "server/studies/studies.h"

#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

enum { WORKER_STOP_SECONDS = 6, HTTP_STOP_SECONDS = 2, TICK_NANOSECONDS = 500000000 };

typedef struct running_service {
    service_parts parts;
    listen_address address;
    access_policy access;
    worker_pool *workers;
    http_server *http;
    pthread_t janitor, sweeper;
    bool has_janitor, has_sweeper;
} running_service;

static const command_help HELP = {"Usage: polyad serve [FLAGS]\n\n"
                                  "Serves the HTTP API until SIGTERM or SIGINT. Sizes are written "
                                  "as 512M or 4G, and times as\n30s, 10m, 12h or 7d.\n",
                                  NULL};

/* ---- Signals ---- */

/* A handler, since a library may have started threads before ours could block anything. */
static atomic_int signal_received;

static void note_signal(int number) {
    atomic_store(&signal_received, number);
}

static void handle_signals(void) {
    const struct sigaction note = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &note, NULL);
    sigaction(SIGINT, &note, NULL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN) /* as under nohup */
        sigaction(SIGHUP, &note, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
}

/* ---- Starting ---- */

static bool check_arithmetic(api_problem *problem) {
    polyad_error error = {0};
    return polyad_self_check(&error) == POLYAD_OK ||
           problem_set(problem, PROBLEM_INTERNAL, NULL, "The self-check failed. %s", error.message);
}

static void *keep_house(void *context) {
    const service_parts *parts = context;
    unsigned rounds = 0;
    do {
        jobs_expire(parts);
        studies_expire(parts);
        store_tidy(parts->store);
        if (++rounds % 10 == 0)
            memory_trim();
    } while (queue_sleep(parts->queue, 1));
    return NULL;
}

static bool open_parts(running_service *service, api_problem *problem) {
    service_parts *parts = &service->parts;
    parts->budget = budget_create(parts->config->memory);
    if (!parts->budget)
        return problem_no_memory(problem);
    parts->store = store_open(parts->config->data, problem);
    if (!parts->store || !cluster_prepare(parts->config, problem))
        return false;
    parts->queue = queue_create(parts->config, parts->budget);
    parts->metrics = metrics_create();
    if (!parts->queue || !parts->metrics)
        return problem_no_memory(problem);
    const bool wants_token = parts->config->generate_token && !parts->config->allow_unauthenticated;
    return !wants_token || access_use_stored_token(&service->access, parts->store, problem);
}

static bool start_housekeeping(running_service *service, api_problem *problem) {
    int error = pthread_create(&service->janitor, NULL, keep_house, &service->parts);
    service->has_janitor = error == 0;
    if (!error)
        error = pthread_create(&service->sweeper, NULL, pages_sweep, service->parts.store);
    service->has_sweeper = error == 0;
    return !error || problem_from_errno(problem, error, "start a thread");
}

/* The port is bound before jobs are recovered, so that a failed start counts as no job's crash. */
static bool start(running_service *service, api_problem *problem) {
    const service_config *config = service->parts.config;
    if (!address_parse(config->listen, &service->address, problem) ||
        !access_configure(&service->access, config, &service->address, problem) ||
        !check_arithmetic(problem) || !open_parts(service, problem))
        return false;
    const int listener = address_listen(&service->address, problem);
    if (listener < 0)
        return false;
    if (!jobs_recover(&service->parts, problem) || !start_housekeeping(service, problem)) {
        close(listener);
        return false;
    }
    service->http = http_start(&service->parts, route_tables, &service->access, listener, problem);
    service->workers = service->http ? workers_start(&service->parts, problem) : NULL;
    return service->workers != NULL;
}

static void announce(const running_service *service) {
    const service_config *config = service->parts.config;
    const listen_address reachable = address_for_clients(&service->address);
    char listening[AUTHORITY_SIZE], authority[AUTHORITY_SIZE], url[AUTHORITY_SIZE + 8];
    address_text(&service->address, listening);
    address_text(&reachable, authority);
    snprintf(url, sizeof url, "%s://%s", config->tls_key ? "https" : "http", authority);
    log_event(LOG_NOTICE, "started", "{s:s, s:s, s:s, s:o, s:s, s:s, s:I, s:I, s:I, s:b}",
              "version", POLYAD_VERSION, "url", url, "listen", listening, "data",
              json_text(service->parts.store->path), "kernels", polyad_kernel_name(), "blas",
              polyad_blas_name(), "workers", (json_int_t)config->workers, "threads",
              (json_int_t)config->threads, "memory", (json_int_t)config->memory, "needs_token",
              service->access.has_token);
    if (config->task_limit)
        log_event(LOG_WARNING, "threads_limited", "{s:I, s:s}", "tasks",
                  (json_int_t)config->task_limit, "detail",
                  "The threads and the workers are each kept to a quarter of the limit on tasks.");
    if (!config->example)
        return;
    if (service->parts.store->is_new)
        example_fit(&service->parts, url, stdout);
    printf("Polyad is ready at %s/ (Ctrl-C stops it).\n", url);
    fflush(stdout);
}

/* ---- Stopping ---- */

/* Whatever outlasts its deadline is left to the operating system, which is as safe as a crash. */
static void stop(running_service *service, int status) {
    service_parts *parts = &service->parts;
    if (parts->queue)
        queue_stop(parts->queue);
    const double now = steady_seconds();
    if (!workers_stop(service->workers, now + WORKER_STOP_SECONDS) ||
        !http_stop(service->http, now + HTTP_STOP_SECONDS)) {
        log_event(LOG_NOTICE, "stopped", "{s:s}", "detail",
                  "Some work was still under way, and was dropped.");
        _exit(status);
    }
    if (service->has_janitor)
        pthread_join(service->janitor, NULL);
    if (service->has_sweeper) {
        pages_stop(parts->store);
        pthread_join(service->sweeper, NULL);
    }
    metrics_destroy(parts->metrics);
    queue_destroy(parts->queue);
    budget_destroy(parts->budget);
    store_close(parts->store);
}

int command_serve(int argc, char **argv) {
    service_config config;
    api_problem problem = {0};
    int status;
    if (!command_configure(argc, argv, &HELP, &config, NULL, &status))
        return status;
    if (!log_set_level(config.log_level)) {
        problem_set(&problem, PROBLEM_INVALID, NULL, "--log-level must be info, warning or error.");
        return command_fail(&problem, EXIT_USAGE);
    }
    claims_count_json();
    json_object_seed(0);
    handle_signals();

    running_service service = {.parts.config = &config};
    if (!start(&service, &problem)) {
        status = command_fail(&problem, EXIT_FAILURE);
        stop(&service, status);
        return status;
    }
    announce(&service);
    while (!atomic_load(&signal_received)) {
        nanosleep(&(struct timespec){.tv_nsec = TICK_NANOSECONDS}, NULL);
        http_tick(service.http);
    }
    log_event(LOG_INFO, "stopping", "{s:i}", "signal", atomic_load(&signal_received));
    stop(&service, EXIT_SUCCESS);
    log_event(LOG_NOTICE, "stopped", "{}");
    return EXIT_SUCCESS;
}
