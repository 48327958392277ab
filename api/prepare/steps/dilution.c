/* Multiplies each sample by the factor that it was diluted by. */
#include "api/json.h"
#include "api/prepare/pipeline.h"

#include <math.h>

typedef struct diluting {
    int mode;
    double *factors;
} diluting;

static const step_option OPTIONS[] = {
    {"factors", STEP_FACTORS,
     .summary =
         "One number, one for each sample, or an object of labels and numbers in which the others "
         "are 1. A sample that was diluted to half has 2."},
    {"column", STEP_TEXT,
     .summary = "The column of the sample log that has them. By default, dilution."},
    {0},
};

static bool read_by_label(const step_stage *stage, const diluting *state, json_t *given) {
    const json_t *labels = mode_member(stage->input.modes, state->mode, "labels");
    json_t *unused = json_copy(given);
    short_text space;
    for (size_t i = 0; i < stage->input.shape[state->mode]; i++) {
        const char *key = label_key_at(labels, i, &space);
        const json_t *factor = json_object_get(given, key);
        state->factors[i] = factor ? json_number_or_nan(factor) : 1;
        json_object_del(unused, key);
    }
    const char *stranger = json_object_iter_key(json_object_iter(unused));
    const bool ok = !unused ? problem_no_memory(stage->record.problem)
                            : !stranger || field_refuse(&stage->record, "factors",
                                                        "There is no sample \"%.100s\".", stranger);
    json_decref(unused);
    return ok;
}

static bool read_factors(const step_stage *stage, const diluting *state, json_t *given) {
    const size_t samples = stage->input.shape[state->mode];
    if (json_is_object(given))
        return read_by_label(stage, state, given);
    if (!json_is_number(given) && json_array_size(given) != samples)
        return field_refuse(&stage->record, "factors",
                            "Give one factor, or one for each of the %zu samples.", samples);
    for (size_t i = 0; i < samples; i++)
        state->factors[i] =
            json_number_or_nan(json_is_array(given) ? json_array_get(given, i) : given);
    return true;
}

/* A column that is named comes before the factors, which may be those recorded from it. */
static json_t *find_factors(const step_stage *stage, int mode) {
    const json_t *named = field_value(&stage->record, "column");
    if (!named && field_value(&stage->record, "factors"))
        return field_value(&stage->record, "factors");
    short_text space;
    const char *wanted = named ? label_key(named, &space) : "dilution";
    const char *name = mode_column_named(stage->input.modes, mode, wanted);
    if (!name) {
        stage_refuse(stage,
                     stage->pipeline->teacher
                         ? "The model's samples were corrected for dilution, and these have no log "
                           "with the column \"%.60s\". Give their factors as dilution: 1 if they "
                           "were not diluted."
                         : "There is no sample log with the column \"%.60s\". Name another as "
                           "column, or give the factors.",
                     wanted);
        return NULL;
    }
    json_t *column = json_object_get(mode_member(stage->input.modes, mode, "columns"), name);
    return stage_record(stage, "column", json_string(name)) ? column : NULL;
}

static bool plan(step_stage *stage) {
    const int mode = modes_sample(stage->input.modes);
    const size_t samples = stage->input.shape[mode];
    diluting *state = stage_state(stage, sizeof *state);
    json_t *given = state ? find_factors(stage, mode) : NULL;
    if (!given)
        return false;
    *state = (diluting){mode, stage_allocate(stage, samples, sizeof(double))};
    if (!state->factors || !read_factors(stage, state, given))
        return false;
    index_list unusable = {0}, fractions = {0};
    for (size_t i = 0; i < samples; i++)
        if (!(state->factors[i] >= 1))
            index_list_add(state->factors[i] > 0 ? &fractions : &unusable, &stage->input, mode, i);
    if (unusable.count > 0)
        return stage_refuse(stage, "The dilution factor is not a number above 0 for %s.",
                            index_list_text(&unusable));
    return stage_record(stage, "factors", json_incref(given)) &&
           (fractions.count == 0 ||
            pipeline_warn(stage->pipeline,
                          "dilution: a factor below 1 has made %s weaker. If it is the share of "
                          "sample in the cell, give its reciprocal.",
                          index_list_text(&fractions)));
}

static bool apply(const step_stage *stage, cell_block *block) {
    const diluting *state = stage->state;
    block_multiply(block, state->mode, state->factors);
    return true;
}

const step_type dilution_step = {
    .name = "dilution",
    .summary = "Multiplies each sample by the factor that it was diluted by.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .is_correction = true,
    .not_after = (const char *const[]){"centre", "log", "clr", NULL},
    .plan = plan,
    .ragged_modes = ANY_RAGGED_MODE,
    .apply = apply,
};
