#include "api/diagnostics.h"

#include "api/about.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/request.h"
#include "api/result.h"

static json_t *per_slice_json(const polyad_model *model, double *const *figures) {
    json_t *modes = json_array();
    for (int n = 0; n < model->order; n++)
        modes = json_appended(modes, json_finite_array(figures[n], model->shape[n]));
    return modes;
}

static json_t *outliers_json(const polyad_model *model, const polyad_diagnostics *found) {
    json_t *modes = json_array();
    for (int n = 0; n < model->order; n++)
        modes = json_appended(modes, json_count_array(found->outliers[n], found->outlier_count[n]));
    return modes;
}

static json_t *figures_json(const polyad_model *model, const polyad_diagnostics *found) {
    json_t *json = json_object();
    json = json_with(json, "relative_error", json_finite(found->relative_error));
    json = json_with(json, "structured_error", json_finite(found->structured_error));
    json = json_with(json, "core_consistency", json_finite(found->core_consistency));
    json = json_with(json, "degeneracy", json_finite(found->degeneracy));
    json = json_with(json, "explained_variance",
                     json_finite_array(found->explained_variance, model->rank));
    json = json_with(json, "coherence", json_finite_array(found->coherence, (size_t)model->order));
    json = json_with(json, "warnings", warnings_json(found->warnings, found->warning_count));
    json = json_with(json, "outliers", outliers_json(model, found));
    json = json_with(json, "slice_error", per_slice_json(model, found->slice_error));
    json = json_with(json, "leverage", per_slice_json(model, found->leverage));
    return json_with(json, "residual", per_slice_json(model, found->residual));
}

json_t *diagnostics_json(const polyad_tensor *tensor, const polyad_holdout *holdout,
                         const polyad_model *model, api_problem *problem) {
    polyad_diagnostics found;
    polyad_error error;
    if (polyad_diagnose(tensor, holdout, model, &found, &error) != POLYAD_OK) {
        problem_from_error(problem, &error);
        return NULL;
    }
    json_t *json = json_with(figures_json(model, &found), "left_out",
                             left_out_json(holdout, model->order, model->shape));
    polyad_diagnostics_destroy(&found);
    if (!json)
        problem_no_memory(problem);
    return json;
}

json_t *diagnostics_about(polyad_tensor tensor, const polyad_model *model, const json_t *about,
                          api_problem *problem) {
    const polyad_labels labels = labels_for_messages(about_modes(about));
    tensor.labels = &labels;
    job_request request;
    if (!request_parse_holdout(json_object_get(about, "request"), tensor.order, NULL, &request,
                               problem))
        return NULL;
    json_t *document = diagnostics_json(&tensor, &request.holdout, model, problem);
    request_destroy(&request);
    if (!document || !about_has_component_names(about))
        return document;
    document = json_with(document, "component_names",
                         json_incref(json_object_get(about, "component_names")));
    if (!document)
        problem_no_memory(problem);
    return document;
}
