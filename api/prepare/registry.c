#include "api/prepare/registry.h"

#include "api/prepare/options.h"
#include "api/prepare/pipeline.h"

#include <string.h>

extern const step_type select_step, mask_step, transpose_step, merge_step, centre_step, scale_step,
    log_step, clr_step, correct_step, blank_step, inner_filter_step, raman_units_step,
    dilution_step, scatter_step;

static const step_type *const STEPS[] = {
    &select_step,       &mask_step,        &transpose_step, &merge_step,   &centre_step,
    &scale_step,        &log_step,         &clr_step,       &correct_step, &blank_step,
    &inner_filter_step, &raman_units_step, &dilution_step,  &scatter_step,
};

enum { STEP_COUNT = sizeof STEPS / sizeof(const step_type *) };

const step_type *step_type_at(size_t index) {
    return index < STEP_COUNT ? STEPS[index] : NULL;
}

const step_type *step_type_named(const char *name) {
    for (size_t i = 0; name && i < STEP_COUNT; i++)
        if (strcmp(STEPS[i]->name, name) == 0)
            return STEPS[i];
    return NULL;
}

const step_type *step_type_of(const json_t *record) {
    return step_type_named(json_string_value(json_object_get(record, "step")));
}

static const step_type *read_type(const fields *given) {
    const char *names[STEP_COUNT + 1] = {0};
    for (size_t i = 0; i < STEP_COUNT; i++)
        names[i] = STEPS[i]->name;
    int index = -1;
    if (field_choice(given, "step", names, &index) && index < 0) {
        char known[512];
        names_join(names, known, sizeof known);
        problem_set(given->problem, PROBLEM_INVALID, given->pointer,
                    "A step is an object whose \"step\" is %s.", known);
    }
    return index < 0 ? NULL : STEPS[index];
}

static bool check_tensor(const step_stage *stage) {
    const polyad_tensor *source = &stage->pipeline->source->tensor;
    const step_layouts needed = source->layout == POLYAD_DENSE             ? FOR_DENSE
                                : source->layout == POLYAD_SPARSE_OBSERVED ? FOR_OBSERVED
                                                                           : FOR_SPARSE;
    if (stage->type->layouts < needed)
        return stage_refuse_dense(
            stage, stage->type->layouts == FOR_OBSERVED
                       ? "If those are missing rather than zero, read the file with absent=missing."
                       : "");
    return source->element != POLYAD_COMPLEX128 || stage->type->takes_complex ||
           stage_refuse(stage, "%s is for real values, and this tensor is complex.",
                        stage->type->name);
}

static bool check_ragged(const step_stage *stage) {
    const step_type *type = stage->type;
    if (!mode_member(stage->input.modes, 1, "lengths") ||
        type->ragged_modes >> stage_mode(stage) & 1)
        return true;
    return stage_refuse(stage,
                        "%s%s needs the rows of all slices to match, and this tensor is ragged. "
                        "%s, or read the files with grid to align them.",
                        type->name, type->ragged_modes ? " in that mode" : "",
                        type->ragged_modes ? "Choose another mode" : "Leave the step out");
}

static bool check_history(const step_stage *stage) {
    const step_type *type = stage->type;
    const step_pipeline *pipeline = stage->pipeline;
    if (type->is_correction && pipeline_has(pipeline, type->name))
        return stage_refuse(
            stage, "%s has been applied already%s, and a correction is never applied twice.",
            type->name,
            instrument_did(pipeline->applied, type->name) ? " by the instrument's software" : "");
    for (const char *const *name = type->not_after; name && *name; name++)
        if (history_has(pipeline->history, *name))
            return stage_refuse(stage,
                                "%s would give wrong values after %s. Put it before, starting from "
                                "the tensor that was uploaded.",
                                type->name, *name);
    return true;
}

/* In the order of the step's options, so that equal steps read alike. */
static bool append_record(const step_stage *stage) {
    json_t *record = stage->record.object;
    for (const step_option *option = stage->type->options; option->name; option++) {
        json_t *value = json_incref(json_object_get(record, option->name));
        json_object_del(record, option->name);
        if (value && !stage_record(stage, option->name, value))
            return false;
    }
    return json_array_append(stage->pipeline->history, record) == 0 ||
           problem_no_memory(stage->record.problem);
}

bool step_plan(step_pipeline *pipeline, const json_t *given, const char *pointer) {
    const step_type *type = read_type(&(fields){(json_t *)given, pointer, pipeline->problem});
    if (!type)
        return false;
    if (json_array_size(pipeline->history) >= MAX_STEPS)
        return problem_set(pipeline->problem, PROBLEM_INVALID, pointer,
                           "A tensor can be at most %d steps from its upload.", MAX_STEPS);
    step_stage *stage = pipeline_extend(pipeline, type, json_deep_copy(given), pointer);
    if (!stage || !step_options_read(type->options, &stage->record, &stage->input) ||
        !check_tensor(stage) || !check_ragged(stage) || !check_history(stage) || !type->plan(stage))
        return false;
    stage->run = type->apply;
    return append_record(stage);
}

/* On the command line, records come from files that anyone may have edited. */
static bool is_sound(const step_type *type, json_t *record) {
    api_problem problem = {0};
    const fields copy = {json_copy(record), "", &problem};
    const bool ok = copy.object && step_options_read(type->options, &copy,
                                                     &(tensor_frame){.order = POLYAD_MAX_ORDER});
    json_decref(copy.object);
    return ok;
}

bool step_plan_undo(step_pipeline *pipeline, json_t *record) {
    const step_type *type = step_type_of(record);
    if (!type || !is_sound(type, record))
        return problem_set(pipeline->problem, PROBLEM_INVALID, NULL,
                           "The recorded steps are damaged, or are those of a newer Polyad.");
    if (!type->undo)
        return true;
    step_stage *stage = pipeline_extend(pipeline, type, json_incref(record), "");
    if (!stage || (type->plan_undo && !type->plan_undo(stage)))
        return false;
    stage->run = type->undo;
    return true;
}
