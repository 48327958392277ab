/* Multiplies by an instrument's correction curve. The mode keeps the curve, and the blanks are
 * multiplied by it when they are read. */
#include "api/json.h"
#include "api/prepare/curve.h"
#include "api/prepare/pipeline.h"

#include <math.h>

enum { LONGEST_CURVE = 50000 };

static const step_option OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "The mode of the wavelengths.", .is_required = true},
    {"curve", STEP_CURVE, .summary = "Pairs of label and factor, or a tensor of two such columns.",
     .is_required = true},
    {0},
};

/* Two columns or two rows, or one whose labels are the wavelengths. */
static bool read_table(const step_stage *stage, const polyad_tensor *table, const json_t *modes,
                       sampled_curve *curve) {
    const int along = table->shape[1] > 2 || table->shape[0] == 1;
    const size_t count = table->shape[along], width = table->shape[!along];
    const bool is_labelled = mode_member(modes, along, "labels") && mode_is_numeric(modes, along);
    if (table->order != 2 || table->layout != POLYAD_DENSE || table->element == POLYAD_COMPLEX128 ||
        count > LONGEST_CURVE || !(width == 2 ? !is_labelled : width == 1 && is_labelled))
        return field_refuse(&stage->record, "curve",
                            "A curve is a table of two columns, wavelength and factor, in at most "
                            "%d rows. That tensor is not.",
                            LONGEST_CURVE);
    *curve = (sampled_curve){count, stage_allocate(stage, count, sizeof(curve_point))};
    const size_t step = along ? 1 : width, second = along ? count : 1;
    for (size_t i = 0; curve->points && i < count; i++) {
        curve_point *point = &curve->points[i];
        point->x = mode_number(modes, along, i);
        if (width == 2)
            polyad_tensor_read(table, i * step, 1, &point->x);
        polyad_tensor_read(table, i * step + (width - 1) * second, 1, &point->y);
    }
    return curve->points;
}

static bool read_curve(const step_stage *stage, sampled_curve *curve) {
    const json_t *given = field_value(&stage->record, "curve");
    if (json_is_string(given)) {
        const stored_tensor *table = host_open(&stage->pipeline->host, &stage->record, "curve");
        json_t *metadata = table ? stored_metadata(table) : NULL;
        const bool ok =
            table && read_table(stage, &table->tensor, json_object_get(metadata, "modes"), curve);
        json_decref(metadata);
        return ok;
    }
    curve->points = stage_allocate(stage, json_array_size(given), sizeof(curve_point));
    return curve->points &&
           ((curve_from_pairs(given, curve) && curve->count > 0 && curve->count <= LONGEST_CURVE) ||
            field_expected(
                &stage->record, "curve",
                "a list of pairs of numbers, as [[290, 1.3], [294, 1.2]], or a tensor's id"));
}

static bool record_curve(const step_stage *stage, const sampled_curve *curve) {
    for (size_t i = 1; i < curve->count; i++)
        if (curve->points[i].x == curve->points[i - 1].x &&
            curve->points[i].y != curve->points[i - 1].y)
            return field_refuse(&stage->record, "curve", "The curve has two factors for %g.",
                                curve->points[i].x);
    json_t *pairs = json_array();
    for (size_t i = 0; pairs && i < curve->count; i++)
        pairs = json_appended(pairs, json_pack("[f, f]", curve->points[i].x, curve->points[i].y));
    return stage_record(stage, "curve", pairs) &&
           pipeline_describe(stage->pipeline, stage_mode(stage), "correction", json_incref(pairs));
}

static bool plan(step_stage *stage) {
    const int mode = stage_mode(stage);
    const json_t *modes = stage->input.modes;
    if (mode_member(modes, mode, "correction"))
        return stage_refuse(
            stage,
            "A curve has been applied to %s already, and a correction is never applied twice.",
            mode_words(modes, mode).text);
    if (!mode_is_numeric(modes, mode))
        return field_refuse(&stage->record, "mode", "The labels of %s are not numbers.",
                            mode_words(modes, mode).text);
    sampled_curve curve = {0};
    double *factors = stage_allocate(stage, stage->input.shape[mode], sizeof *factors);
    if (!factors || !read_curve(stage, &curve))
        return false;
    curve_tidy(&curve);
    index_list uncovered = {0};
    for (size_t i = 0; i < stage->input.shape[mode]; i++) {
        factors[i] = curve_at(&curve, mode_number(modes, mode, i));
        if (isnan(factors[i]))
            index_list_add(&uncovered, &stage->input, mode, i);
        else if (factors[i] <= 0)
            return field_refuse(&stage->record, "curve",
                                "The curve is %g at %s, and a factor must be above 0.", factors[i],
                                index_words(modes, mode, i).text);
    }
    if (uncovered.count > 0)
        return field_refuse(&stage->record, "curve",
                            "The curve runs from %g to %g, and does not cover %s. Crop the mode "
                            "with select first, or check that the curve is for this mode.",
                            curve.count ? curve.points[0].x : NAN,
                            curve.count ? curve.points[curve.count - 1].x : NAN,
                            index_list_text(&uncovered));
    stage->state = factors;
    return record_curve(stage, &curve);
}

static bool apply(const step_stage *stage, cell_block *block) {
    block_multiply(block, stage_mode(stage), stage->state);
    return true;
}

const step_type correct_step = {
    .name = "correct",
    .summary = "Multiplies samples and blanks by the instrument's correction curve for one mode.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .not_after = (const char *const[]){"centre", "log", "clr", NULL},
    .plan = plan,
    .apply = apply,
};
