/* Divides each sample by the area of the water Raman peak in its blank (Lawaetz and Stedmon 2009).
 * The defaults are those of eemR and staRdom. */
#include "api/json.h"
#include "api/prepare/companions.h"
#include "api/prepare/curve.h"
#include "api/prepare/pipeline.h"

#include <math.h>

static const double STEP_NM = 2, WIDEST_NM = 2000;

typedef struct raman_scaling {
    companion_set blanks;
    blank_axis emission, excitation;
    sampled_curve scan, across; /* room for one blank's values along each */
    double *areas;              /* for each sample */
} raman_scaling;

static const step_option OPTIONS[] = {
    {"excitation", STEP_NUMBER, .summary = "The excitation of the Raman scan, in nanometres.",
     .has_fallback = true, .is_positive = true, .fallback = 350},
    {"from", STEP_NUMBER, .summary = "The emission at which the peak begins.", .has_fallback = true,
     .is_positive = true, .fallback = 371},
    {"to", STEP_NUMBER, .summary = "The emission at which it ends.", .has_fallback = true,
     .is_positive = true, .fallback = 427},
    {"baseline", STEP_FLAG,
     .summary = "Count only what is above the straight line between the ends."},
    EMISSION_MODE_OPTION,
    {"areas", STEP_REPORTED, .summary = "One for each sample."},
    {0},
};

/* Missing cells stay in the curves, so that an area that needs one is NaN. */
static void read_scan(raman_scaling *state, size_t row, double excitation) {
    const companion_set *blanks = &state->blanks;
    const blank_axis *down = &state->emission, *across = &state->excitation;
    const size_t start =
        row * polyad_cell_count(blanks->tensor.order - 1, blanks->tensor.shape + 1);
    for (size_t i = 0; i < down->length; i++) {
        for (size_t j = 0; j < across->length; j++) {
            double value;
            polyad_tensor_read(&blanks->tensor, start + i * down->stride + j * across->stride, 1,
                               &value);
            state->across.points[j] = (curve_point){mode_number(blanks->modes, across->mode, j),
                                                    value * across->gains[j]};
        }
        curve_sort(&state->across);
        state->scan.points[i] =
            (curve_point){mode_number(blanks->modes, down->mode, i),
                          curve_at(&state->across, excitation) * down->gains[i]};
    }
    curve_sort(&state->scan);
}

static double peak_area(const step_stage *stage, const sampled_curve *scan) {
    const double from = stage_number(stage, "from"), to = stage_number(stage, "to");
    const size_t steps = (size_t)ceil((to - from) / STEP_NM);
    double area = 0;
    for (size_t i = 0; i < steps; i++) {
        const double left = from + STEP_NM * (double)i, right = fmin(left + STEP_NM, to);
        area += (right - left) * (curve_at(scan, left) + curve_at(scan, right)) / 2;
    }
    if (json_is_true(field_value(&stage->record, "baseline")))
        area -= (to - from) * (curve_at(scan, from) + curve_at(scan, to)) / 2;
    return area;
}

static bool refuse_area(const step_stage *stage, const companion_set *blanks, size_t sample,
                        double area) {
    short_text space;
    const char *blank =
        label_key_at(mode_member(blanks->modes, 0, "labels"), blanks->rows[sample], &space);
    const short_text owner = index_words(stage->input.modes, blanks->sample, sample);
    const double excitation = stage_number(stage, "excitation");
    if (isnan(area))
        return stage_refuse(stage,
                            "The blank \"%.100s\" of %s, or a correction curve, does not cover "
                            "emission from %g to %g nm at an excitation of %g nm. Give the "
                            "excitation, from and to of a Raman peak that was measured.",
                            blank, owner.text, stage_number(stage, "from"),
                            stage_number(stage, "to"), excitation);
    return stage_refuse(stage,
                        "The blank \"%.100s\" of %s has no Raman peak at an excitation of %g nm: "
                        "its area is %g.",
                        blank, owner.text, excitation, area);
}

static bool compute_areas(const step_stage *stage, raman_scaling *state) {
    const companion_set *blanks = &state->blanks;
    const size_t samples = stage->input.shape[blanks->sample];
    double *of_blank = stage_allocate(stage, blanks->tensor.shape[0], sizeof *of_blank);
    state->areas = stage_allocate(stage, samples, sizeof(double));
    state->scan = (sampled_curve){
        state->emission.length, stage_allocate(stage, state->emission.length, sizeof(curve_point))};
    state->across =
        (sampled_curve){state->excitation.length,
                        stage_allocate(stage, state->excitation.length, sizeof(curve_point))};
    if (!of_blank || !state->areas || !state->scan.points || !state->across.points)
        return false;
    for (size_t i = 0; i < samples; i++) {
        const size_t row = blanks->rows[i];
        if (of_blank[row] == 0) {
            pipeline_pause(stage->pipeline, 0);
            read_scan(state, row, stage_number(stage, "excitation"));
            of_blank[row] = peak_area(stage, &state->scan);
        }
        if (!(of_blank[row] > 0))
            return refuse_area(stage, blanks, i, of_blank[row]);
        state->areas[i] = of_blank[row];
    }
    json_t *areas = json_finite_array(state->areas, samples);
    return stage_record(stage, "areas", areas) &&
           pipeline_describe(stage->pipeline, blanks->sample, "areas", json_incref(areas));
}

static bool check_window(const step_stage *stage) {
    const double from = stage_number(stage, "from"), to = stage_number(stage, "to");
    const double peak =
        scatter_centre(RAMAN_FIRST, stage_number(stage, "excitation"), WATER_RAMAN_SHIFT);
    if (!(from < to && to - from <= WIDEST_NM))
        return field_refuse(&stage->record, "to",
                            "\"to\" must be above \"from\", by %g nm at most.", WIDEST_NM);
    return (peak > from && peak < to) ||
           pipeline_warn(stage->pipeline,
                         "raman_units: at that excitation the Raman peak of water is near %.0f nm, "
                         "outside the range from %g to %g.",
                         peak, from, to);
}

static bool plan(step_stage *stage) {
    raman_scaling *state = stage_state(stage, sizeof *state);
    eem_modes eem;
    return state && check_window(stage) && companions_open(stage, "blanks", &state->blanks) &&
           stage_fluorescence(stage, &eem) &&
           blank_axis_open(stage, &state->blanks, eem.emission, &state->emission) &&
           blank_axis_open(stage, &state->blanks, eem.excitation, &state->excitation) &&
           compute_areas(stage, state);
}

static bool apply(const step_stage *stage, cell_block *block) {
    const raman_scaling *state = stage->state;
    const size_t *samples = block->index[state->blanks.sample];
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] /= state->areas[samples[cell]];
    return true;
}

const step_type raman_units_step = {
    .name = "raman_units",
    .summary = "Divides each sample by the area of the Raman peak of water in its blank.",
    .options = OPTIONS,
    .is_correction = true,
    .not_after = (const char *const[]){"scale", "centre", "log", "clr", NULL},
    .plan = plan,
    .apply = apply,
};
