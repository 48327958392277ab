#include "server/cluster/mpi/by_rows.h"

#include "core/solvers/fit.h"
#include "server/cluster/mpi/owned.h"
#include "server/cluster/mpi/world.h"

#include <stdlib.h>
#include <string.h>

static void create_model(polyad_model *model, const polyad_tensor *tensor, size_t rank) {
    polyad_error error;
    if (polyad_model_create(model, tensor->order, tensor->shape, rank, false, &error) != POLYAD_OK)
        world_abort(error.message);
}

/* A column that is not given is marked by NaN in its first row. A weight of zero is moved into the
 * columns, as what it means depends on whether one of those is zero in all the processes. */
static void take_own_rows(const polyad_model *whole, polyad_model *own) {
    for (size_t r = 0; r < whole->rank; r++) {
        const double weight = whole->weights ? whole->weights[r] : 1;
        own->weights[r] = weight == 0 ? 1 : weight;
        for (int n = 0; n < whole->order; n++) {
            const double *from = whole->factors[n] ? whole->factors[n] + r * whole->shape[n] : NULL;
            double *column = own->factors[n] + r * own->shape[n];
            for (size_t row = world_index(); from && weight != 0 && row < whole->shape[n];
                 row += world_size())
                column[row / world_size()] = from[row];
            if (!from || isnan(from[0]))
                column[0] = NAN;
        }
    }
}

/* Only the first process gets a model. */
static void gather_model(const polyad_model *own, const polyad_tensor *tensor,
                         polyad_model *whole) {
    const size_t processes = world_size();
    const bool gathers = world_index() == 0;
    *whole = (polyad_model){0};
    if (gathers) {
        create_model(whole, tensor, own->rank);
        memcpy(whole->weights, own->weights, own->rank * sizeof *own->weights);
    }
    for (int n = 0; n < own->order; n++) {
        const size_t owned = own->shape[n], length = tensor->shape[n];
        double *parts = gathers ? calloc(processes * owned, sizeof *parts) : NULL;
        if (gathers && !parts)
            world_abort("There is not enough memory to gather the model.");
        for (size_t r = 0; r < own->rank; r++) {
            world_gather(own->factors[n] + r * owned, owned, parts);
            for (size_t p = 0; gathers && p < processes; p++)
                for (size_t row = p, place = p * owned; row < length; row += processes)
                    whole->factors[n][r * length + row] = parts[place++];
        }
        free(parts);
    }
}

typedef struct relay {
    const polyad_monitor *monitor;
    const polyad_tensor *whole;
} relay;

static void relay_progress(void *context, const polyad_point *point) {
    const polyad_monitor *monitor = ((const relay *)context)->monitor;
    if (monitor->progress)
        monitor->progress(monitor->context, point);
}

static void relay_checkpoint(void *context, const polyad_model *own, const polyad_point *point) {
    const relay *self = context;
    polyad_model whole;
    gather_model(own, self->whole, &whole);
    if (self->monitor->checkpoint)
        self->monitor->checkpoint(self->monitor->context, &whole, point);
    polyad_model_destroy(&whole);
}

polyad_status fit_by_rows(tensor_block *block, const polyad_tensor *whole,
                          const polyad_request *request, const polyad_monitor *monitor,
                          polyad_result *result, polyad_error *error) {
    const double began = polyad_clock();
    const polyad_tensor outline = outline_of_rows(whole, world_size());
    polyad_request own = *request;
    polyad_model start = {0};
    if (request->init == POLYAD_INIT_GIVEN) {
        create_model(&start, &outline, request->rank);
        take_own_rows(request->start, &start);
        own.start = &start;
    }
    relay context = {monitor, whole};
    const polyad_monitor relayed = {
        .context = &context,
        .threads = monitor->threads,
        .cancelled = world_is_stopping,
        .progress = relay_progress,
        .checkpoint = world_most(monitor->checkpoint != NULL) ? relay_checkpoint : NULL,
        .checkpoint_seconds = monitor->checkpoint ? monitor->checkpoint_seconds : INFINITY};
    polyad_problem problem;
    owned_source source;
    polyad_status status = polyad_problem_prepare(&problem, &outline, &own, error);
    if (status == POLYAD_OK) {
        owned_attach(&source, &problem, block, monitor->threads);
        status = polyad_fit_problem(&problem, &relayed, began, result, error);
    }
    polyad_model_destroy(&start);
    if (status != POLYAD_OK)
        return status;
    polyad_model rows = result->model;
    gather_model(&rows, whole, &result->model);
    polyad_model_destroy(&rows);
    return POLYAD_OK;
}
