#include "api/diagnostics.h"

#include "api/about.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/request.h"
#include "api/result.h"

#include <math.h>
#include <string.h>

static const char *const LOSS_NOTES[] = {
    [POLYAD_HUBER] =
        "Errors count every residual in full. Outliers, structured_error and core consistency go "
        "by residuals cut off at 4 times huber_delta, so that scattered spikes do not count.",
    [POLYAD_BERNOULLI] = "Errors compare the data with the probabilities m / (1 + m), as the model "
                         "m holds odds. Core consistency and explained variance do not apply.",
    [POLYAD_GAMMA] = "Outliers and structured_error go by each residual over the model's value "
                     "there. Core consistency does not apply."};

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
                     isnan(found->explained_variance[0])
                         ? json_null()
                         : json_finite_array(found->explained_variance, model->rank));
    json = json_with(json, "coherence", json_finite_array(found->coherence, (size_t)model->order));
    json = json_with(json, "warnings", warnings_json(found->warnings, found->warning_count));
    json = json_with(json, "outliers", outliers_json(model, found));
    json = json_with(json, "slice_error", per_slice_json(model, found->slice_error));
    json = json_with(json, "leverage", per_slice_json(model, found->leverage));
    return json_with(json, "residual", per_slice_json(model, found->residual));
}

/* What the figures are of, unless that is a CP model of one tensor by least squares. */
static json_t *with_notes(json_t *json, const polyad_model *model, const polyad_request *fit) {
    const unsigned traits = polyad_model_kind(model)->traits;
    const char *const texts[] = {
        traits & POLYAD_TAKES_COUPLED ? "These figures are of the job's own tensor alone. Its "
                                        "result has each tensor's error in block_errors."
                                      : NULL,
        !model->factors[1] ? "Core consistency is that of the projected slices. Mode 1 has other "
                             "profiles in each slice, and so no leverage or outliers."
                           : NULL,
        !(traits & POLYAD_HAS_COMPONENTS) ? "The model has no components, and so no core "
                                            "consistency, degeneracy or explained variance."
                                          : NULL,
        fit->cell_weights
            ? "Squares are weighted by cell_weights, and a cell of weight 0 is missing."
            : NULL,
        (size_t)fit->loss < sizeof LOSS_NOTES / sizeof *LOSS_NOTES ? LOSS_NOTES[fit->loss] : NULL};
    json_t *notes = json_array();
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        if (texts[i])
            notes = json_appended(notes, json_string(texts[i]));
    if (!notes || json_array_size(notes) > 0)
        return json_with(json, "notes", notes);
    json_decref(notes);
    return json;
}

static json_t *diagnose(const polyad_tensor *tensor, const job_request *request,
                        const polyad_model *model, const json_t *about, api_problem *problem) {
    polyad_diagnostics found;
    polyad_error error;
    if (polyad_diagnose_fit(tensor, &request->holdout, &request->fit, model, &found, &error) !=
        POLYAD_OK) {
        problem_from_error(problem, &error);
        return NULL;
    }
    json_t *json = json_with(figures_json(model, &found), "left_out",
                             left_out_json(&request->holdout, model->order, model->shape));
    polyad_diagnostics_destroy(&found);
    json = with_notes(json, model, &request->fit);
    if (about_has_component_names(about))
        json = json_with(json, "component_names",
                         json_incref(json_object_get(about, "component_names")));
    if (!json)
        problem_no_memory(problem);
    return json;
}

static polyad_loss loss_of(const json_t *echo) {
    const char *name = json_string_value(json_object_get(echo, "loss"));
    for (polyad_loss loss = 0; name && polyad_loss_name(loss); loss++)
        if (strcmp(polyad_loss_name(loss), name) == 0)
            return loss;
    return POLYAD_FROBENIUS;
}

const char *diagnostics_weights_id(const json_t *about) {
    return json_string_value(json_object_get(json_object_get(about, "request"), "cell_weights"));
}

json_t *diagnostics_json(polyad_tensor tensor, const polyad_tensor *weights,
                         const polyad_model *model, const json_t *about, api_problem *problem) {
    const polyad_labels labels = labels_for_messages(about_modes(about));
    const json_t *echo = json_object_get(about, "request");
    tensor.labels = &labels;
    job_request request;
    if (!weights && diagnostics_weights_id(about)) {
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "Diagnostics need the job's cell_weights, which are no longer there.");
        return NULL;
    }
    if (!request_parse_holdout(echo, tensor.order, NULL, &request, problem))
        return NULL;
    request.fit.loss = loss_of(echo);
    request.fit.cell_weights = weights;
    request.fit.huber_delta = json_number_value(json_object_get(about, "huber_delta"));
    json_t *document = diagnose(&tensor, &request, model, about, problem);
    request_destroy(&request);
    return document;
}
