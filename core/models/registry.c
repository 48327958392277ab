/* The kinds of model, in the order that users see them. */
#include "core/solvers/kind.h"

#include <string.h>

extern const polyad_kind polyad_kind_parafac2;
extern const polyad_kind polyad_kind_tucker;
extern const polyad_kind polyad_kind_coupled;

static const polyad_kind *const kinds[] = {&polyad_kind_cp, &polyad_kind_parafac2,
                                           &polyad_kind_tucker, &polyad_kind_coupled};

enum { KIND_COUNT = sizeof kinds / sizeof(const polyad_kind *) };

const polyad_kind_info *polyad_kind_at(size_t index) {
    return index < KIND_COUNT ? &kinds[index]->info : NULL;
}

const polyad_kind_info *polyad_kind_named(const char *name) {
    for (size_t i = 0; name && i < KIND_COUNT; i++)
        if (strcmp(kinds[i]->info.name, name) == 0)
            return &kinds[i]->info;
    return NULL;
}

const polyad_kind_info *polyad_model_kind(const polyad_model *model) {
    return model->kind ? model->kind : &polyad_kind_cp.info;
}

const polyad_kind_info *polyad_request_kind(const polyad_request *request) {
    const polyad_kind_info *kind = polyad_kind_named(request->model ? request->model : "cp");
    return kind == &polyad_kind_cp.info && request->coupled_count > 0 ? polyad_kind_named("coupled")
                                                                      : kind;
}

const polyad_solver_info *polyad_request_solver(const polyad_request *request) {
    const polyad_kind_info *kind = polyad_request_kind(request);
    if (!kind || !kind->solver)
        return kind ? polyad_solver_named(request->solver) : NULL;
    return request->solver && strcmp(request->solver, kind->solver->name) == 0 ? kind->solver
                                                                               : NULL;
}

void polyad_model_evaluate(const polyad_model *model, size_t first, size_t count, double *out) {
    polyad_kind_of(polyad_model_kind(model))->evaluate(model, first, count, out);
}
