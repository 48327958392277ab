#include "api/prepare/scoring.h"

#include "api/json.h"
#include "api/prepare/options.h"

#include <string.h>

bool scoring_mode(const stored_tensor *tensor, json_t *body, int *sample, api_problem *problem) {
    const fields top = {body, "", problem};
    const json_t *given = field_value(&top, "sample_mode");
    json_t *metadata = stored_metadata(tensor);
    tensor_frame frame = {.order = tensor->tensor.order,
                          .modes = json_object_get(metadata, "modes")};
    memcpy(frame.shape, tensor->tensor.shape, sizeof frame.shape);
    *sample = modes_sample(frame.modes);
    const bool ok = metadata ? !given || step_mode_read(&top, "sample_mode", given, &frame, sample)
                             : problem_no_memory(problem);
    json_decref(metadata);
    return ok;
}

/* Smoothness, a single peak and right angles are of a whole set, and not of each new sample. */
static json_t *free_mode(const json_t *asked) {
    json_t *mode = json_copy((json_t *)asked);
    const char *constraint = json_string_value(json_object_get(asked, "constraint"));
    json_object_del(mode, "fixed");
    json_object_del(mode, "smoothness");
    if (constraint && strcmp(constraint, "unimodal") == 0)
        mode = json_with(mode, "constraint", json_string("nonnegative"));
    else if (constraint && strcmp(constraint, "orthogonal") == 0)
        mode = json_with(mode, "constraint", json_string("none"));
    return mode;
}

static json_t *scoring_request(const char *id, const json_t *echo, int sample) {
    const json_t *asked = json_object_get(echo, "modes");
    json_t *modes = json_array();
    for (size_t mode = 0; mode < json_array_size(asked); mode++)
        modes = json_appended(modes, mode == (size_t)sample ? free_mode(json_array_get(asked, mode))
                                                            : json_pack("{s:b}", "fixed", true));
    return json_pack("{s:{s:s}, s:o, s:O*, s:O*}", "init", "job", id, "modes", modes, "nonnegative",
                     json_object_get(echo, "nonnegative"), "loss", json_object_get(echo, "loss"));
}

json_t *scoring_job(const char *id, const json_t *about, int sample, api_problem *problem) {
    const json_t *echo = json_object_get(about, "request");
    const polyad_kind_info *kind =
        polyad_kind_named(json_string_value(json_object_get(echo, "model")));
    if (kind && !(kind->traits & POLYAD_HOLDS_CP)) {
        problem_set(
            problem, PROBLEM_INVALID, NULL,
            "New samples can be scored against a CP or a coupled model, but not a %s model. "
            "Fit them together with the old ones.",
            kind->title);
        return NULL;
    }
    json_t *job = scoring_request(id, echo, sample), *delta = json_object_get(about, "huber_delta");
    if (json_is_number(delta))
        job = json_with(job, "huber_delta", json_incref(delta));
    if (!job)
        problem_no_memory(problem);
    return job;
}
