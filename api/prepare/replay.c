#include "api/prepare/replay.h"

#include "api/json.h"
#include "api/prepare/learned.h"
#include "api/prepare/options.h"
#include "api/prepare/pipeline.h"
#include "api/prepare/registry.h"

#include <string.h>

typedef struct replay {
    step_pipeline *pipeline;
    const fields *request;
    step_pipeline *back; /* from the teacher to its upload */
    json_t *final_modes; /* the teacher's */
    int sample;          /* of those */
    json_t *steps;       /* to replay */
} replay;

/* A record without what was true only of the old samples. */
static json_t *lesson_of(const replay *r, json_t *record, unsigned samples) {
    const step_type *type = step_type_of(record);
    const bool is_per_sample = learned_modes(record) & samples;
    json_t *step = json_copy(record);
    for (const step_option *option = type->options; option->name; option++) {
        const bool is_list =
            option->kind == STEP_FACTORS && !json_is_number(json_object_get(step, option->name));
        if (is_list || option->kind == STEP_REPORTED ||
            (option->kind == STEP_LEARNED && is_per_sample))
            json_object_del(step, option->name);
    }
    json_t *dilution = field_value(r->request, "dilution");
    if (!dilution || strcmp(type->name, "dilution") != 0)
        return step;
    json_object_del(step, "column");
    return json_with(step, "factors", json_incref(dilution));
}

/* Goes back through the history, as only that tells which modes held the samples at each step. */
static bool gather_steps(replay *r) {
    step_pipeline *back = r->back;
    for (int mode = 0; mode < back->frame.order; mode++)
        if (mode_has_role(back->frame.modes, mode, "sample"))
            json_object_del(json_array_get(back->frame.modes, (size_t)mode), "role");
    if (!pipeline_describe(back, r->sample, "role", json_string("sample")))
        return false;
    for (size_t i = json_array_size(back->history); i-- > 0;) {
        json_t *record = json_array_get(back->history, i);
        if (!step_plan_undo(back, record))
            return false;
        const step_type *type = step_type_of(record);
        const unsigned samples = frame_samples(&back->frame);
        if (!(type->picks && type->picks(record) & samples) &&
            json_array_insert_new(r->steps, 0, lesson_of(r, record, samples)) != 0)
            return problem_no_memory(back->problem);
    }
    return true;
}

static bool is_crop(const json_t *record) {
    return step_type_of(record) == step_type_named("select");
}

static bool record_follows(const json_t *record, json_t *step) {
    const char *name;
    json_t *value;
    json_object_foreach(step, name, value) {
        if (strcmp(name, "factors") != 0 && !json_equal(value, json_object_get(record, name)))
            return false;
    }
    return true;
}

/* The new tensor may have had the first of the steps already, and crops of its own. */
static bool count_steps_done(const replay *r, size_t *done) {
    const json_t *history = r->pipeline->history;
    *done = 0;
    for (size_t i = 0; i < json_array_size(history); i++) {
        const json_t *record = json_array_get(history, i);
        const step_type *type = step_type_of(record);
        size_t next = *done;
        while (is_crop(json_array_get(r->steps, next)) &&
               !record_follows(record, json_array_get(r->steps, next)))
            next++;
        if (next < json_array_size(r->steps) &&
            record_follows(record, json_array_get(r->steps, next)))
            *done = next + 1;
        else if (!type || !type->picks)
            return field_refuse(
                r->request, "like",
                "The new samples have been through a step (%.40s) that the old ones "
                "did not have at that point, or had with other values. Send them as "
                "they were measured.",
                json_string_value(json_object_get(record, "step")));
    }
    return true;
}

/* A file of one sample has no mode of samples. */
static bool add_sample_mode(step_pipeline *pipeline, int mode) {
    tensor_frame *frame = &pipeline->frame;
    memmove(frame->shape + mode + 1, frame->shape + mode,
            (size_t)(frame->order - mode) * sizeof *frame->shape);
    frame->shape[mode] = 1;
    pipeline->cells.order = ++frame->order;
    memcpy(pipeline->cells.shape, frame->shape, sizeof frame->shape);

    return json_array_insert_new(frame->modes, (size_t)mode,
                                 json_pack("{s:s, s:n}", "name", "sample", "labels")) == 0 ||
           problem_no_memory(pipeline->problem);
}

/* The modes that the new samples came in must be those that the old ones came in. */
static bool mark_samples(const replay *r) {
    step_pipeline *pipeline = r->pipeline;
    const tensor_frame *origin = &r->back->frame;
    if (pipeline->frame.order + 1 == origin->order && pipeline->count == 0 &&
        pipeline->cells.layout == POLYAD_DENSE &&
        !add_sample_mode(pipeline, modes_sample(origin->modes)))
        return false;
    if (pipeline->frame.order != origin->order)
        return field_refuse(
            r->request, "like",
            "The old samples were uploaded with %d modes, and the new ones have %d.", origin->order,
            pipeline->frame.order);
    for (int mode = 0; mode < origin->order; mode++) {
        const bool is_sample = mode_has_role(origin->modes, mode, "sample");
        if (is_sample && !pipeline_describe(pipeline, mode, "role", json_string("sample")))
            return false;
        if (!is_sample && mode_has_role(pipeline->frame.modes, mode, "sample"))
            json_object_del(json_array_get(pipeline->frame.modes, (size_t)mode), "role");
    }
    return true;
}

/* Takes the steps that the old samples' instrument took, and the new samples' did not. */
static bool match_instruments(const replay *r) {
    step_pipeline *pipeline = r->pipeline;
    for (size_t i = 0; i < json_array_size(r->back->applied); i++) {
        const char *name = json_string_value(json_array_get(r->back->applied, i));
        const step_type *type = step_type_named(name);
        if (!type || !type->is_correction || pipeline_has(pipeline, name))
            continue;
        json_t *step = json_pack("{s:s}", "step", name);
        const bool ok =
            step ? step_plan(pipeline, step, "/like") : problem_no_memory(pipeline->problem);
        json_decref(step);
        if (!ok)
            return false;
    }
    for (size_t i = 0; i < json_array_size(pipeline->applied); i++) {
        const char *name = json_string_value(json_array_get(pipeline->applied, i));
        if (name && !pipeline_has(r->back, name) &&
            !pipeline_warn(
                pipeline,
                "The instrument applied %s to the new samples, and nothing did to the old ones.",
                name))
            return false;
    }
    return true;
}

static bool check_mode(const replay *r, int mode) {
    step_pipeline *pipeline = r->pipeline;
    const tensor_frame *frame = &pipeline->frame;
    const size_t length = r->pipeline->teacher->tensor.shape[mode];
    const json_t *old = mode_member(r->final_modes, mode, "labels");
    const json_t *new = mode_member(frame->modes, mode, "labels");
    size_t *positions = scratch_allocate(&pipeline->scratch, old && new ? length : 0,
                                         sizeof *positions, pipeline->problem);
    if (!positions)
        return false;
    if (old && new &&
        !labels_locate(old, length, new, frame->shape[mode], positions, pipeline->problem))
        return false;
    for (size_t i = 0; old && new &&i < length; i++)
        if (positions[i] == NO_POSITION)
            return field_refuse(r->request, "like", "The new samples lack %s.",
                                index_words(r->final_modes, mode, i).text);
    return frame->shape[mode] == length ||
           field_refuse(
               r->request, "like",
               "After the steps, %s has length %zu in the new samples and %zu in the old "
               "ones. Crop it with select first, or give sample_mode if it holds the samples.",
               mode_words(frame->modes, mode).text, frame->shape[mode], length);
}

static bool run(replay *r) {
    step_pipeline *pipeline = r->pipeline;
    const json_t *sample_mode = field_value(r->request, "sample_mode");
    size_t done = 0;
    r->sample = modes_sample(r->final_modes);
    if ((sample_mode &&
         !step_mode_read(r->request, "sample_mode", sample_mode, &r->back->frame, &r->sample)) ||
        !gather_steps(r) || !count_steps_done(r, &done) || (done == 0 && !mark_samples(r)) ||
        !match_instruments(r))
        return false;
    if (field_value(r->request, "dilution") && !history_has(r->steps, "dilution"))
        return field_refuse(
            r->request, "dilution",
            "The old samples had no dilution step. Multiply the scores by the factors instead.");
    for (size_t i = done; i < json_array_size(r->steps); i++) {
        const json_t *step = json_array_get(r->steps, i);
        const step_type *type = step_type_of(step);
        if (!(type->is_correction && instrument_did(pipeline->applied, type->name)) &&
            !step_plan(pipeline, step, "/like"))
            return false;
    }
    if (pipeline->frame.order != pipeline->teacher->tensor.order)
        return field_refuse(r->request, "like",
                            "The new samples have other modes than the old ones.");
    for (int mode = 0; mode < pipeline->frame.order; mode++)
        if (mode != r->sample && !check_mode(r, mode))
            return false;
    return true;
}

bool replay_plan(step_pipeline *pipeline, const fields *request) {
    replay r = {pipeline, request,
                pipeline_create(pipeline->teacher, pipeline->scratch.folder,
                                pipeline->scratch.where, pipeline->problem),
                .steps = json_array()};
    if (r.back) {
        r.back->teacher = pipeline->teacher;
        r.final_modes = json_deep_copy(r.back->frame.modes);
    }
    const bool ok =
        r.back && (r.steps && r.final_modes ? run(&r) : problem_no_memory(pipeline->problem));
    json_decref(r.steps);
    json_decref(r.final_modes);
    pipeline_destroy(r.back);
    return ok;
}
