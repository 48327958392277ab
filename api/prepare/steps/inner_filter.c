/* Makes up for the light that a sample absorbs on its way in and out:
 * multiplies by 10^((A(excitation) + A(emission)) / (2 path_length)). */
#include "api/prepare/companions.h"
#include "api/prepare/curve.h"
#include "api/prepare/pipeline.h"

#include <math.h>

/* Per centimetre. Past it the formula no longer holds. */
static const double MOST_ABSORBANCE = 1.5;

typedef struct filtering {
    companion_set spectra;
    int modes[2];       /* emission and excitation */
    double *factors[2]; /* [sample][wavelength] */
} filtering;

static const step_option OPTIONS[] = {
    {"path_length", STEP_NUMBER,
     .summary = "Of the cell that the absorbance was measured in, in centimetres.",
     .has_fallback = true, .is_positive = true, .fallback = 1},
    EMISSION_MODE_OPTION,
    {0},
};

static void read_spectrum(const companion_set *spectra, size_t row, sampled_curve *curve) {
    curve->count = spectra->tensor.shape[1];
    for (size_t i = 0; i < curve->count; i++) {
        curve->points[i].x = mode_number(spectra->modes, 1, i);
        polyad_tensor_read(&spectra->tensor, row * curve->count + i, 1, &curve->points[i].y);
    }
    curve_tidy(curve);
}

/* Fills in one sample's factors for one mode, and adds its highest absorbance there to `summed`. */
static bool compute_factors(const step_stage *stage, const sampled_curve *spectrum, size_t sample,
                            int which, double *summed) {
    const filtering *state = stage->state;
    const tensor_frame *frame = &stage->pipeline->frame;
    const int mode = state->modes[which];
    const double path_length = stage_number(stage, "path_length");
    index_list uncovered = {0};
    double highest = 0;
    for (size_t i = 0; i < frame->shape[mode]; i++) {
        const double absorbance =
            curve_at(spectrum, mode_number(frame->modes, mode, i)) / path_length;
        state->factors[which][sample * frame->shape[mode] + i] = pow(10, absorbance / 2);
        highest = fmax(highest, absorbance);
        if (isnan(absorbance))
            index_list_add(&uncovered, frame, mode, i);
    }
    *summed += highest;
    return uncovered.count == 0 ||
           stage_refuse(stage,
                        "The absorbance spectrum of %s runs from %g to %g nm, and does not cover "
                        "%s. Crop the wavelengths with select first.",
                        index_words(frame->modes, state->spectra.sample, sample).text,
                        spectrum->count ? spectrum->points[0].x : NAN,
                        spectrum->count ? spectrum->points[spectrum->count - 1].x : NAN,
                        index_list_text(&uncovered));
}

static bool compute_all(const step_stage *stage, const filtering *state) {
    const companion_set *spectra = &state->spectra;
    sampled_curve spectrum = {
        .points = stage_allocate(stage, spectra->tensor.shape[1], sizeof(curve_point))};
    index_list dark = {0};
    for (size_t i = 0; spectrum.points && i < stage->input.shape[spectra->sample]; i++) {
        double summed = 0;
        read_spectrum(spectra, spectra->rows[i], &spectrum);
        if (!compute_factors(stage, &spectrum, i, 0, &summed) ||
            !compute_factors(stage, &spectrum, i, 1, &summed))
            return false;
        if (summed > MOST_ABSORBANCE)
            index_list_add(&dark, &stage->input, spectra->sample, i);
    }
    return spectrum.points &&
           (dark.count == 0 ||
            pipeline_warn(stage->pipeline,
                          "inner_filter: the summed absorbance passes %g per centimetre, where the "
                          "correction is not reliable, in %s. Dilute such samples, or crop the "
                          "shortest wavelengths first.",
                          MOST_ABSORBANCE, index_list_text(&dark)));
}

static bool plan(step_stage *stage) {
    filtering *state = stage_state(stage, sizeof *state);
    eem_modes eem;
    if (!state || !companions_open(stage, "absorbance", &state->spectra) ||
        !stage_fluorescence(stage, &eem))
        return false;
    state->modes[0] = eem.emission;
    state->modes[1] = eem.excitation;
    for (int which = 0; which < 2; which++) {
        state->factors[which] =
            stage_allocate(stage, stage->input.shape[state->spectra.sample],
                           stage->input.shape[state->modes[which]] * sizeof(double));
        if (!state->factors[which])
            return false;
    }
    return compute_all(stage, state);
}

static bool apply(const step_stage *stage, cell_block *block) {
    const filtering *state = stage->state;
    const size_t *samples = block->index[state->spectra.sample];
    for (int which = 0; which < 2; which++) {
        const size_t length = stage->input.shape[state->modes[which]];
        const size_t *wavelengths = block->index[state->modes[which]];
        for (size_t cell = 0; cell < block->count; cell++)
            block->values[cell] *=
                state->factors[which][samples[cell] * length + wavelengths[cell]];
    }
    return true;
}

const step_type inner_filter_step = {
    .name = "inner_filter",
    .summary = "Corrects for the light that each sample absorbs, from its absorbance spectrum.",
    .options = OPTIONS,
    .is_correction = true,
    .not_after = (const char *const[]){"centre", "log", "clr", NULL},
    .plan = plan,
    .apply = apply,
};
