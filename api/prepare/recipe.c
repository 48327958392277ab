#include "api/prepare/recipe.h"

#include "api/prepare/pipeline.h"
#include "api/prepare/registry.h"

/* Takes over `step`. */
static bool plan(step_pipeline *pipeline, json_t *step) {
    const bool ok =
        step ? step_plan(pipeline, step, "/recipe") : problem_no_memory(pipeline->problem);
    json_decref(step);
    return ok;
}

static bool plan_once(step_pipeline *pipeline, const char *name) {
    return pipeline_has(pipeline, name) || plan(pipeline, json_pack("{s:s}", "step", name));
}

static bool plan_fluorescence(step_pipeline *pipeline) {
    stored_tensor companion;
    const bool has_blanks = stored_companion(pipeline->source, "blanks", &companion);
    const bool has_spectra = stored_companion(pipeline->source, "absorbance", &companion);
    const bool has_dilution =
        mode_column_named(pipeline->frame.modes, modes_sample(pipeline->frame.modes), "dilution");
    if ((has_blanks && !plan_once(pipeline, "blank")) ||
        (has_spectra && !plan_once(pipeline, "inner_filter")) ||
        (has_blanks && !plan_once(pipeline, "raman_units")) ||
        (has_dilution && !plan_once(pipeline, "dilution")))
        return false;
    /* An instrument's own masking is as a rule of some bands only, and leaves zeros in them. */
    if (!history_has(pipeline->history, "scatter") &&
        !plan(pipeline, json_pack("{s:s}", "step", "scatter")))
        return false;
    const int sample = modes_sample(pipeline->frame.modes);
    return pipeline->frame.order == 2 || mode_member(pipeline->frame.modes, sample, "divisors") ||
           plan(pipeline, json_pack("{s:s, s:i}", "step", "scale", "mode", sample));
}

static const step_recipe RECIPES[] = {
    {"fluorescence",
     "blank, inner_filter, raman_units and dilution, as far as there are companions for them; then "
     "scatter, and scale on the samples.",
     plan_fluorescence},
};

enum { RECIPE_COUNT = sizeof RECIPES / sizeof *RECIPES };

const step_recipe *recipe_at(size_t index) {
    return index < RECIPE_COUNT ? &RECIPES[index] : NULL;
}

bool recipe_plan(step_pipeline *pipeline, const fields *request) {
    const char *names[RECIPE_COUNT + 1] = {0};
    for (size_t i = 0; i < RECIPE_COUNT; i++)
        names[i] = RECIPES[i].name;
    int index = -1;
    if (!field_choice(request, "recipe", names, &index))
        return false;
    return index < 0 || (RECIPES[index].plan(pipeline) &&
                         (pipeline->count > 0 ||
                          field_refuse(request, "recipe",
                                       "This tensor has had every step of the recipe already.")));
}
