/* The parts of a running service, which `polyad serve` makes and hands to routes and workers. */
#ifndef POLYAD_SERVER_SERVICE_H
#define POLYAD_SERVER_SERVICE_H

#include "server/config.h"
#include "server/metrics.h"
#include "server/schedule/queue.h"
#include "server/store/store.h"

typedef struct service_parts {
    const service_config *config;
    data_store *store;
    job_queue *queue;
    service_metrics *metrics;
} service_parts;

#endif
