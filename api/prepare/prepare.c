#include "api/prepare/prepare.h"

#include "api/json.h"
#include "api/prepare/companions.h"
#include "api/prepare/options.h"
#include "api/prepare/output.h"
#include "api/prepare/pipeline.h"
#include "api/prepare/recipe.h"
#include "api/prepare/registry.h"
#include "api/prepare/replay.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char *const FIELDS[] = {"steps",         "recipe",      "like", "dilution",
                                     "emission_mode", "sample_mode", "name", NULL};

/* What the source's metadata says of the upload, and is not true of what is made from it. */
static const char *const NOT_INHERITED[] = {"name", "variable", "files", "source", "earlier_steps"};

static void forget_role(const tensor_frame *frame, const char *role) {
    for (int mode = 0; mode < frame->order; mode++)
        if (mode_has_role(frame->modes, mode, role))
            json_object_del(json_array_get(frame->modes, (size_t)mode), "role");
}

/* Roles are settled on the source, before a step crops or cuts out the scatter that tells them. */
static bool assign_roles(step_pipeline *pipeline, const fields *top, bool is_replay) {
    const tensor_frame *frame = &pipeline->frame;
    const json_t *sample = is_replay ? NULL : field_value(top, "sample_mode");
    const json_t *emission = field_value(top, "emission_mode");
    eem_modes eem;
    int mode;
    if (sample) {
        if (!step_mode_read(top, "sample_mode", sample, frame, &mode))
            return false;
        forget_role(frame, "sample");
        if (!pipeline_describe(pipeline, mode, "role", json_string("sample")))
            return false;
    }
    if (!emission)
        return !fluorescence_modes(&pipeline->source->tensor, frame->modes, &eem) ||
               pipeline_assign_roles(pipeline, &eem);
    if (!step_mode_read(top, "emission_mode", emission, frame, &mode))
        return false;
    if (!fluorescence_modes_given(frame->modes, mode, &eem))
        return field_refuse(
            top, "emission_mode",
            "The labels of %s and of just one other mode must be wavelengths in nanometres.",
            mode_words(frame->modes, mode).text);
    eem_modes seen;
    return (!fluorescence_modes(&pipeline->source->tensor, frame->modes, &seen) ||
            seen.emission == mode ||
            pipeline_warn(pipeline,
                          "Mode %d was taken for emission as asked, though the file or its scatter "
                          "says that mode %d is.",
                          mode, seen.emission)) &&
           pipeline_assign_roles(pipeline, &eem);
}

static bool check_request(const fields *top, bool is_replay) {
    const json_t *steps = field_value(top, "steps");
    const char *name;
    if (!fields_check(top, FIELDS) || !field_text(top, "name", &name))
        return false;
    if (steps && !json_is_array(steps))
        return field_expected(top, "steps", "a list, as [{\"step\": \"centre\", \"mode\": 0}]");
    if (is_replay && field_value(top, "recipe"))
        return field_refuse(top, "recipe",
                            "Give either a recipe or a tensor to be like, not both.");
    if (!is_replay && field_value(top, "dilution"))
        return field_refuse(
            top, "dilution",
            "This is for new samples that are prepared like old ones. Use the step dilution.");
    return is_replay || json_array_size(steps) > 0 || field_value(top, "recipe") ||
           field_value(top, "emission_mode") || field_value(top, "sample_mode") ||
           field_refuse(top, "steps", "Give \"steps\", a \"recipe\", or a tensor to be \"like\".");
}

static bool plan_request(step_pipeline *pipeline, const prepare_request *request) {
    const fields top = {request->body, "", pipeline->problem};
    const json_t *steps = field_value(&top, "steps");
    const bool is_replay = request->like || field_value(&top, "like");
    if (!check_request(&top, is_replay) || !assign_roles(pipeline, &top, is_replay))
        return false;
    for (size_t i = 0; i < json_array_size(steps); i++) {
        char pointer[32];
        snprintf(pointer, sizeof pointer, "/steps/%zu", i);
        if (!step_plan(pipeline, json_array_get(steps, i), pointer))
            return false;
    }
    if (!is_replay)
        return recipe_plan(pipeline, &top);
    pipeline->teacher = request->like ? request->like : host_open(&pipeline->host, &top, "like");
    return pipeline->teacher && replay_plan(pipeline, &top);
}

static json_t *describe_result(const step_pipeline *pipeline, const prepare_request *request) {
    const size_t earlier = json_array_size(pipeline->history) - pipeline->count;
    json_t *metadata = stored_metadata(pipeline->source), *lists[] = {json_array(), json_array()};
    for (size_t i = 0; i < sizeof NOT_INHERITED / sizeof *NOT_INHERITED; i++)
        json_object_del(metadata, NOT_INHERITED[i]);
    for (size_t i = 0; i < json_array_size(pipeline->history); i++)
        lists[i >= earlier] =
            json_appended(lists[i >= earlier], json_incref(json_array_get(pipeline->history, i)));
    metadata = json_with(metadata, "format", json_string("prepared"));
    /* A source with no name is not kept, so what was said of it is passed on. */
    if (request->source_name ||
        json_array_extend(json_object_get(metadata, "warnings"), pipeline->warnings) != 0)
        metadata = json_with(metadata, "warnings", json_incref(pipeline->warnings));
    metadata = json_with(metadata, "modes", json_incref(pipeline->frame.modes));
    if (json_is_string(json_object_get(request->body, "name")))
        metadata = json_with(metadata, "name", json_incref(json_object_get(request->body, "name")));
    if (request->source_name)
        metadata = json_with(metadata, "source", json_text(request->source_name));
    metadata = json_with(json_with(metadata, "earlier_steps", lists[0]), "steps", lists[1]);
    if (earlier == 0)
        json_object_del(metadata, "earlier_steps");
    return metadata;
}

bool prepare_tensor(const prepare_request *request, const import_request *where,
                    import_result *result, api_problem *problem) {
    char space[PATH_MAX];
    *result = (import_result){0};
    step_pipeline *pipeline = pipeline_create(
        request->source, import_scratch_folder(where, space, sizeof space), where, problem);
    if (!pipeline)
        return false;
    pipeline->host = request->host;
    bool ok = plan_request(pipeline, request);
    json_t *metadata = ok ? describe_result(pipeline, request) : NULL;
    ok = ok && (metadata ? pipeline_store(pipeline, metadata, result) : problem_no_memory(problem));
    json_decref(metadata);
    pipeline_destroy(pipeline);
    return ok;
}

json_t *prepare_steps_json(void) {
    json_t *steps = json_array();
    for (size_t i = 0; step_type_at(i); i++)
        steps = json_appended(steps, step_type_json(step_type_at(i)));
    json_t *recipes = json_array();
    for (size_t i = 0; recipe_at(i); i++)
        recipes = json_appended(recipes, json_pack("{s:s, s:s}", "name", recipe_at(i)->name,
                                                   "summary", recipe_at(i)->summary));
    return json_pack("{s:o, s:o}", "steps", steps, "recipes", recipes);
}
