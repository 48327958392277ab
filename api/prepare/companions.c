#include "api/prepare/companions.h"

#include "api/json.h"
#include "api/prepare/curve.h"
#include "api/prepare/pipeline.h"

#include <string.h>

/* A mode with no name of its own is named for its role, which downloads and plots then show. */
static bool assign_role(step_pipeline *pipeline, int mode, const char *role) {
    const json_t *name = mode_member(pipeline->frame.modes, mode, "name");
    const bool is_named =
        name && !json_equal(name, mode_member(pipeline->frame.modes, mode, "role"));
    return (is_named || pipeline_describe(pipeline, mode, "name", json_string(role))) &&
           pipeline_describe(pipeline, mode, "role", json_string(role));
}

bool pipeline_assign_roles(step_pipeline *pipeline, const eem_modes *eem) {
    return assign_role(pipeline, eem->emission, "emission") &&
           assign_role(pipeline, eem->excitation, "excitation") &&
           (eem->sample < 0 || assign_role(pipeline, eem->sample, "sample"));
}

static bool ask_for_emission(const step_stage *stage) {
    const json_t *modes = stage->input.modes;
    json_t *choices = json_array();
    for (int mode = 0; mode < stage->input.order; mode++)
        if (mode_has_wavelengths(modes, mode))
            choices = json_appended(choices, json_sprintf("%d", mode));
    if (json_array_size(choices) < 2) {
        json_decref(choices);
        return stage_refuse(stage,
                            "%s is for fluorescence, and needs two modes whose labels are "
                            "wavelengths in nanometres. This tensor does not have them.",
                            stage->type->name);
    }
    problem_add(stage->record.problem, "choices", choices);
    problem_add(stage->record.problem, "option", json_string("emission_mode"));
    return stage_refuse(stage,
                        "Neither the file nor the scatter tells which mode is emission and which "
                        "excitation. Give the number of the first as emission_mode.");
}

bool stage_fluorescence(const step_stage *stage, eem_modes *eem) {
    const json_t *given = field_value(&stage->record, "emission_mode"), *modes = stage->input.modes;
    const int emission = (int)json_integer_value(given);
    const bool is_known = fluorescence_modes(NULL, modes, eem);
    if (given && is_known && eem->emission != emission)
        return field_refuse(&stage->record, "emission_mode",
                            "Mode %d is emission, going by the file or its scatter. If that is "
                            "wrong, give emission_mode for the whole request, not for one step.",
                            eem->emission);
    if (given && !is_known && !fluorescence_modes_given(modes, emission, eem))
        return field_refuse(&stage->record, "emission_mode",
                            "The labels of %s and of just one other mode must be wavelengths in "
                            "nanometres.",
                            mode_words(modes, emission).text);
    if (!given && !is_known)
        return ask_for_emission(stage);
    return stage_record(stage, "emission_mode", json_integer(eem->emission)) &&
           pipeline_assign_roles(stage->pipeline, eem);
}

static bool find_rows(const step_stage *stage, const char *role, const char *words,
                      const json_t *rows, companion_set *set) {
    const size_t samples = stage->input.shape[set->sample];
    index_list lacking = {0};
    set->rows = stage_allocate(stage, samples, sizeof *set->rows);
    for (size_t i = 0; set->rows && i < samples; i++)
        if (!value_as_count(json_array_get(rows, i), 0, set->tensor.shape[0] - 1, &set->rows[i]))
            index_list_add(&lacking, &stage->input, set->sample, i);
    return set->rows &&
           (lacking.count == 0 ||
            stage_refuse(stage,
                         "There is no %s for %s. Name one in the sample log or with the upload "
                         "option %s, or leave such samples out with select.",
                         words, index_list_text(&lacking), role));
}

bool companions_open(const step_stage *stage, const char *role, companion_set *set) {
    const char *words = strcmp(role, "blanks") == 0 ? "blank" : "absorbance spectrum";
    step_pipeline *pipeline = stage->pipeline;
    const json_t *rows = NULL;
    for (int mode = 0; !rows && mode < stage->input.order; mode++) {
        rows = json_object_get(mode_member(stage->input.modes, mode, "companions"), role);
        set->sample = mode;
    }
    stored_tensor companion;
    if (!rows || !stored_companion(pipeline->source, role, &companion))
        return stage_refuse(stage,
                            "%s needs each sample's %s, and this tensor has none. Upload them with "
                            "the samples, in one folder or zip, and name them in a sample log or "
                            "with the option %s.",
                            stage->type->name, words, role);
    json_t *metadata = stored_metadata(&companion);
    if (json_array_append_new(pipeline->held, metadata) != 0)
        return problem_no_memory(pipeline->problem);
    set->tensor = companion.tensor;
    set->modes = json_object_get(metadata, "modes");
    return find_rows(stage, role, words, rows, set);
}

bool blank_axis_open(const step_stage *stage, const companion_set *blanks, int mode,
                     blank_axis *axis) {
    const polyad_tensor *tensor = &blanks->tensor;
    const json_t *uploaded_as = mode_member(stage->input.modes, mode, "uploaded_as");
    const json_t *pairs = mode_member(stage->input.modes, mode, "correction");
    const int own = uploaded_as ? (int)json_integer_value(uploaded_as) : mode;
    if (tensor->order != stage->input.order || own < 1 || own >= tensor->order)
        return stage_refuse(stage,
                            "The blanks no longer have the samples' modes. Put %s before merge.",
                            stage->type->name);
    *axis = (blank_axis){own, tensor->shape[own],
                         polyad_cell_count(tensor->order - own - 1, tensor->shape + own + 1),
                         stage_allocate(stage, tensor->shape[own], sizeof(double))};
    sampled_curve curve = {.points =
                               stage_allocate(stage, json_array_size(pairs), sizeof(curve_point))};
    if (!axis->gains || !curve.points)
        return false;
    curve_from_pairs(pairs, &curve);
    for (size_t i = 0; i < axis->length; i++)
        axis->gains[i] = pairs ? curve_at(&curve, mode_number(blanks->modes, own, i)) : 1;
    return true;
}
