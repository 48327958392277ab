#include "server/routes/table.h"

extern const http_route job_routes[], download_routes[], event_routes[], tensor_routes[],
    system_routes[], study_routes[], diagnostic_routes[], result_routes[], prepare_routes[],
    score_routes[], view_routes[], page_routes[];

const http_route *const route_tables[] = {
    job_routes,   download_routes,   event_routes,  tensor_routes,  system_routes,
    study_routes, diagnostic_routes, result_routes, prepare_routes, score_routes,
    view_routes,  page_routes,       NULL,
};
