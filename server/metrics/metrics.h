/* Counters for /metrics, in Prometheus's text format. Any thread may call these. */
#ifndef POLYAD_SERVER_METRICS_METRICS_H
#define POLYAD_SERVER_METRICS_METRICS_H

#include "server/schedule/queue.h"
#include "server/store/jobs.h"

#include <stdio.h>

typedef struct service_metrics service_metrics;

service_metrics *metrics_create(void);
void metrics_destroy(service_metrics *metrics);

/* `method` and `route` must be static text, so that clients cannot add series. */
void metrics_count_request(service_metrics *metrics, const char *method, const char *route,
                           int status, double seconds);
void metrics_count_submitted(service_metrics *metrics);
void metrics_count_started(service_metrics *metrics, double seconds_queued);
void metrics_count_finished(service_metrics *metrics, job_status status, double seconds_run);

/* The gauges that other parts keep. */
typedef struct service_load {
    queue_load queue;
    size_t connections, waiting_clients;
    uint64_t disk_free;
} service_load;

void metrics_write(service_metrics *metrics, FILE *out, const service_load *now);

#endif
