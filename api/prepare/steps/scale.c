/* Divides each whole slice by one number, which keeps a trilinear tensor trilinear. */
#include "api/json.h"
#include "api/prepare/learned.h"
#include "api/prepare/pipeline.h"

#include <math.h>

static const char *const MEASURES[] = {"sd", "rms", "norm", "max", NULL};

static const step_option OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "The mode whose slices are scaled.", .is_required = true},
    {"by", STEP_CHOICE,
     .summary =
         "The standard deviation (n - 1), root mean square, norm or largest absolute value of the "
         "slice's observed cells.",
     .choices = MEASURES},
    {"divisors", STEP_LEARNED, .summary = "One for each slice."},
    LEARNED_ON_OPTION,
    {0},
};

typedef struct slice_tally {
    double count, lowest, highest, sum;
    double centre, unit, squares; /* of (value - centre) / unit, which cannot overflow */
} slice_tally;

typedef struct tally_pass {
    int mode;
    slice_tally *slices;
} tally_pass;

static void tally_value(slice_tally *slice, double value, double times) {
    slice->lowest = slice->count == 0 || value < slice->lowest ? value : slice->lowest;
    slice->highest = slice->count == 0 || value > slice->highest ? value : slice->highest;
    slice->sum += value;
    slice->count += times;
}

static bool tally_ranges(void *context, cell_block *block) {
    const tally_pass *pass = context;
    for (size_t cell = 0; cell < block->count; cell++)
        if (!isnan(block->values[cell]))
            tally_value(&pass->slices[block->index[pass->mode][cell]], block->values[cell], 1);
    return true;
}

static bool tally_squares(void *context, cell_block *block) {
    const tally_pass *pass = context;
    for (size_t cell = 0; cell < block->count; cell++) {
        slice_tally *slice = &pass->slices[block->index[pass->mode][cell]];
        const double deviation = (block->values[cell] - slice->centre) / slice->unit;
        slice->squares += isnan(deviation) ? 0 : deviation * deviation;
    }
    return true;
}

/* The zeros that a sparse slice does not list count like any other cell. */
static void centre_tally(slice_tally *slice, double cells_with_zeros, bool is_deviation) {
    const double zeros = fmax(cells_with_zeros - slice->count, 0);
    if (zeros > 0)
        tally_value(slice, 0, zeros);
    const double largest = fmax(-slice->lowest, slice->highest);
    slice->unit = largest > 0 ? ldexp(1, ilogb(largest)) : 1;
    slice->centre = is_deviation && slice->count > 0 ? slice->sum / slice->count : 0;
    slice->squares = zeros * pow(slice->centre / slice->unit, 2);
}

static double measure(const step_stage *stage, const slice_tally *slice) {
    if (stage_is(stage, "by", "max"))
        return fmax(-slice->lowest, slice->highest);
    const double count = stage_is(stage, "by", "sd")    ? slice->count - 1
                         : stage_is(stage, "by", "rms") ? slice->count
                                                        : 1;
    return slice->unit * sqrt(slice->squares / count);
}

static double cells_with_zeros(const step_stage *stage) {
    double cells = stage->pipeline->source->tensor.layout == POLYAD_SPARSE;
    for (int mode = 0; mode < stage->input.order; mode++)
        cells *= mode == stage_mode(stage) ? 1 : (double)stage->input.shape[mode];
    return cells;
}

static bool learn(step_stage *stage, learned_array *divisors) {
    step_pipeline *pipeline = stage->pipeline;
    tally_pass pass = {stage_mode(stage),
                       stage_allocate(stage, divisors->count, sizeof(slice_tally))};
    const double cells = cells_with_zeros(stage);
    const bool is_deviation = stage_is(stage, "by", "sd");
    if (!pass.slices || !pipeline_pass(pipeline, tally_ranges, &pass))
        return false;
    for (size_t i = 0; i < divisors->count; pipeline_pause(pipeline, ++i))
        centre_tally(&pass.slices[i], cells, is_deviation);
    if (!stage_is(stage, "by", "max") && !pipeline_pass(pipeline, tally_squares, &pass))
        return false;
    index_list constant = {0};
    for (size_t i = 0; i < divisors->count; pipeline_pause(pipeline, ++i)) {
        const bool is_constant = pass.slices[i].lowest == pass.slices[i].highest;
        divisors->values[i] = is_constant ? 1 : measure(stage, &pass.slices[i]);
        if (is_constant)
            index_list_add(&constant, &stage->input, pass.mode, i);
    }
    return constant.count == 0 ||
           pipeline_warn(pipeline, "scale: a slice that is constant or empty is left as it is: %s.",
                         index_list_text(&constant));
}

/* The mode keeps the product of its divisors, or just `true` if it is too long to list them. */
static json_t *all_divisors(const step_stage *stage, const learned_array *divisors) {
    const json_t *former = mode_member(stage->input.modes, stage_mode(stage), "divisors");
    if (divisors->count > LONGEST_DESCRIBED_MODE || json_is_true(former))
        return json_true();
    json_t *list = json_array();
    for (size_t i = 0; list && i < divisors->count; i++) {
        const double before = former ? json_number_value(json_array_get(former, i)) : 1;
        list = json_appended(list, json_finite(before * divisors->values[i]));
    }
    return list;
}

static bool plan(step_stage *stage) {
    const int mode = stage_mode(stage);
    learned_array *divisors = stage_state(stage, sizeof *divisors);
    if (!divisors || !learned_obtain(stage, "divisors", 1U << mode, divisors, learn))
        return false;
    for (size_t i = 0; i < divisors->count; pipeline_pause(stage->pipeline, ++i))
        if (!(divisors->values[i] > 0 && isfinite(divisors->values[i])))
            return stage_refuse(stage, "The divisor of %s is %g, and must be above 0 and finite.",
                                index_words(stage->input.modes, mode, i).text, divisors->values[i]);
    return pipeline_describe(stage->pipeline, mode, "divisors", all_divisors(stage, divisors));
}

static bool plan_undo(step_stage *stage) {
    learned_array *divisors = stage_state(stage, sizeof *divisors);
    return divisors && learned_recall(stage, "divisors", 1U << stage_mode(stage), divisors);
}

static bool apply(const step_stage *stage, cell_block *block) {
    const learned_array *divisors = stage->state;
    const size_t *indices = block->index[stage_mode(stage)];
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] /= divisors->values[indices[cell]];
    return true;
}

static bool undo(const step_stage *stage, cell_block *block) {
    const learned_array *divisors = stage->state;
    const size_t *indices = block->index[stage_mode(stage)];
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] *= learned_at(divisors, indices[cell]);
    return true;
}

const step_type scale_step = {
    .name = "scale",
    .summary = "Divides each slice of a mode by its size, so that all weigh alike in the fit.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .plan = plan,
    .ragged_modes = 1 << 0 | 1 << 2,
    .apply = apply,
    .plan_undo = plan_undo,
    .undo = undo,
};
