/* The parts of a running service, which `polyad serve` makes and hands to routes and workers. */
#ifndef POLYAD_SERVER_SERVICE_H
#define POLYAD_SERVER_SERVICE_H

#include "server/config.h"

typedef struct service_parts {
    const service_config *config;
    struct data_store *store;
    struct memory_budget *budget;
    struct job_queue *queue;
    struct service_metrics *metrics;
} service_parts;

#endif
