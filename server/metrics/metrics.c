#include "server/metrics/metrics.h"

#include <dirent.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

static const double BOUNDS[] = {0.001, 0.005, 0.025, 0.1, 0.5, 2.5, 10, 60, 300, 1800, 7200};
enum { BOUND_COUNT = sizeof BOUNDS / sizeof *BOUNDS, MAX_SERIES = 512 };

typedef struct duration_histogram {
    uint64_t within[BOUND_COUNT], count;
    double sum;
} duration_histogram;

typedef struct request_series {
    const char *method, *route;
    int status;
    uint64_t count;
} request_series;

struct service_metrics {
    pthread_mutex_t mutex;
    int64_t started_at;
    uint64_t submitted, finished[JOB_STATUS_COUNT];
    duration_histogram queued, run, requests;
    size_t series_count;
    request_series series[MAX_SERIES];
};

service_metrics *metrics_create(void) {
    service_metrics *metrics = calloc(1, sizeof *metrics);
    if (metrics) {
        pthread_mutex_init(&metrics->mutex, NULL);
        metrics->started_at = wall_milliseconds();
    }
    return metrics;
}

void metrics_destroy(service_metrics *metrics) {
    free(metrics);
}

/* ---- Counting ---- */

static void observe(duration_histogram *histogram, double seconds) {
    for (size_t i = 0; i < BOUND_COUNT; i++)
        histogram->within[i] += seconds <= BOUNDS[i];
    histogram->count++;
    histogram->sum += seconds;
}

static bool is_series(const request_series *series, const char *method, const char *route,
                      int status) {
    return series->status == status && strcmp(series->route, route) == 0 &&
           strcmp(series->method, method) == 0;
}

void metrics_count_request(service_metrics *metrics, const char *method, const char *route,
                           int status, double seconds) {
    pthread_mutex_lock(&metrics->mutex);
    size_t i = 0;
    while (i < metrics->series_count && !is_series(&metrics->series[i], method, route, status))
        i++;
    if (i == metrics->series_count && i < MAX_SERIES)
        metrics->series[metrics->series_count++] = (request_series){method, route, status, 0};
    if (i < MAX_SERIES)
        metrics->series[i].count++;
    observe(&metrics->requests, seconds);
    pthread_mutex_unlock(&metrics->mutex);
}

void metrics_count_submitted(service_metrics *metrics) {
    pthread_mutex_lock(&metrics->mutex);
    metrics->submitted++;
    pthread_mutex_unlock(&metrics->mutex);
}

void metrics_count_started(service_metrics *metrics, double seconds_queued) {
    pthread_mutex_lock(&metrics->mutex);
    observe(&metrics->queued, seconds_queued);
    pthread_mutex_unlock(&metrics->mutex);
}

void metrics_count_finished(service_metrics *metrics, job_status status, double seconds_run) {
    pthread_mutex_lock(&metrics->mutex);
    metrics->finished[status]++;
    if (seconds_run > 0)
        observe(&metrics->run, seconds_run);
    pthread_mutex_unlock(&metrics->mutex);
}

/* ---- Writing ---- */

static void write_heading(FILE *out, const char *name, const char *type, const char *help) {
    fprintf(out, "# HELP %s %s\n# TYPE %s %s\n", name, help, name, type);
}

static void write_value(FILE *out, const char *name, const char *type, const char *help,
                        double value) {
    write_heading(out, name, type, help);
    fprintf(out, "%s %.15g\n", name, value);
}

static void write_gauge(FILE *out, const char *name, const char *help, uint64_t value) {
    write_value(out, name, "gauge", help, (double)value);
}

static void write_histogram(FILE *out, const char *name, const char *help,
                            const duration_histogram *histogram) {
    write_heading(out, name, "histogram", help);
    for (size_t i = 0; i < BOUND_COUNT; i++)
        fprintf(out, "%s_bucket{le=\"%g\"} %" PRIu64 "\n", name, BOUNDS[i], histogram->within[i]);
    fprintf(out, "%s_bucket{le=\"+Inf\"} %" PRIu64 "\n%s_sum %.9g\n%s_count %" PRIu64 "\n", name,
            histogram->count, name, histogram->sum, name, histogram->count);
}

static void write_counts(FILE *out, const service_metrics *metrics) {
    write_value(out, "polyad_jobs_submitted_total", "counter", "Jobs accepted.",
                (double)metrics->submitted);
    write_heading(out, "polyad_jobs_finished_total", "counter", "Jobs that ended.");
    for (job_status status = JOB_SUCCEEDED; status < JOB_STATUS_COUNT; status++)
        fprintf(out, "polyad_jobs_finished_total{status=\"%s\"} %" PRIu64 "\n",
                job_status_names[status], metrics->finished[status]);
    write_histogram(out, "polyad_job_wait_seconds", "Time in the queue.", &metrics->queued);
    write_histogram(out, "polyad_job_duration_seconds", "Time on a worker.", &metrics->run);
    write_heading(out, "polyad_http_requests_total", "counter", "Requests answered.");
    for (size_t i = 0; i < metrics->series_count; i++) {
        const request_series *series = &metrics->series[i];
        fprintf(out,
                "polyad_http_requests_total{method=\"%s\",route=\"%s\",code=\"%d\"} %" PRIu64 "\n",
                series->method, series->route, series->status, series->count);
    }
    write_histogram(out, "polyad_http_request_duration_seconds",
                    "Time from a request's headers to the end of its reply, waiting included.",
                    &metrics->requests);
}

static uint64_t resident_bytes(void) {
    char line[128] = "";
    FILE *file = fopen("/proc/self/statm", "re");
    const char *second = file && fgets(line, sizeof line, file) ? strchr(line, ' ') : NULL;
    if (file)
        fclose(file);
    return second ? strtoull(second, NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE) : 0;
}

static uint64_t open_descriptors(void) {
    uint64_t count = 0;
    DIR *folder = opendir("/proc/self/fd");
    if (!folder)
        return 0;
    for (const struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

static void write_process(FILE *out, const service_metrics *metrics) {
    struct rusage usage = {0};
    getrusage(RUSAGE_SELF, &usage);
    write_value(out, "process_cpu_seconds_total", "counter", "User and system processor time.",
                (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                    1e-6 * (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec));
    write_gauge(out, "process_resident_memory_bytes", "Resident memory.", resident_bytes());
    write_gauge(out, "process_open_fds", "Open file descriptors.", open_descriptors());
    write_gauge(out, "process_start_time_seconds", "Start time, since 1970.",
                (uint64_t)metrics->started_at / 1000);
    write_heading(out, "polyad_build_info", "gauge", "The version and the kernels in use.");
    fprintf(out, "polyad_build_info{version=\"" POLYAD_VERSION "\",kernels=\"%s\"} 1\n",
            polyad_kernel_name());
}

void metrics_write(service_metrics *metrics, FILE *out, const service_load *now) {
    const queue_load *load = &now->queue;
    write_gauge(out, "polyad_queue_depth", "Jobs waiting for a worker.", load->waiting);
    write_gauge(out, "polyad_jobs_running", "Jobs on a worker.", load->running);
    write_gauge(out, "polyad_workers", "Jobs that may run at once.", load->workers);
    write_gauge(out, "polyad_threads", "Threads that running jobs share.", load->threads);
    write_gauge(out, "polyad_memory_reserved_bytes", "Estimated memory of the running jobs.",
                load->memory_reserved);
    write_gauge(out, "polyad_memory_requests_bytes", "Memory that requests hold.",
                load->memory_requests);
    write_gauge(out, "polyad_memory_budget_bytes", "Memory that jobs and requests share.",
                load->memory_budget);
    write_gauge(out, "polyad_disk_free_bytes", "Free space for the data directory.",
                now->disk_free);
    write_gauge(out, "polyad_http_connections", "Open connections.", now->connections);
    write_gauge(out, "polyad_http_waiting", "Requests that wait for a job.", now->waiting_clients);
    pthread_mutex_lock(&metrics->mutex);
    write_counts(out, metrics);
    pthread_mutex_unlock(&metrics->mutex);
    write_process(out, metrics);
}
