#include "api/prepare/learned.h"

#include "api/json.h"
#include "api/prepare/pipeline.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* Beyond MOST_FOR_SPARSE, one value for each fibre outgrows a sparse tensor as making it dense
 * does. */
enum { MOST_IN_JSON = 50000, MOST_FOR_SPARSE = 1 << 26 };

static bool create(step_stage *stage, const char *name, unsigned modes, learned_array *array) {
    const tensor_frame *frame = &stage->input;
    const polyad_tensor *source = &stage->pipeline->source->tensor;
    const size_t count = cells_across(frame->order, frame->shape, modes);
    if (count == 0 ||
        (source->layout != POLYAD_DENSE && count > MOST_FOR_SPARSE && count > source->entries))
        return stage_refuse(stage,
                            "%s would keep far more %s than this sparse tensor has entries, and so "
                            "be as large as a dense one.",
                            stage->type->name, name);
    *array = (learned_array){name, modes, *frame, count,
                             .values = stage_allocate(stage, count, sizeof(double))};
    return array->values;
}

/* ---- Into the record ---- */

static json_t *nested_json(const learned_array *array, int mode, const double **next) {
    while (mode < array->frame.order && !(array->modes >> mode & 1))
        mode++;
    if (mode == array->frame.order)
        return json_finite(*(*next)++);
    json_t *list = json_array();
    for (size_t i = 0; list && i < array->frame.shape[mode]; i++)
        list = json_appended(list, nested_json(array, mode + 1, next));
    return list;
}

/* The sum tells two tensors' companions apart. */
static json_t *companion_json(const step_stage *stage, const learned_array *array) {
    step_pipeline *pipeline = stage->pipeline;
    learned_companion *companion = &pipeline->companions[pipeline->companion_count++];
    snprintf(companion->name, sizeof companion->name, "%s %zu", array->name,
             json_array_size(pipeline->history));
    companion->tensor =
        (polyad_tensor){.order = 2, .shape = {1, array->count}, .values = array->values};
    json_t *shape = json_array();
    for (int mode = 0; mode < array->frame.order; mode++)
        if (array->modes >> mode & 1)
            shape = json_appended(shape, json_count(array->frame.shape[mode]));
    double sum = 0;
    for (size_t i = 0; i < array->count; pipeline_pause(stage->pipeline, ++i))
        sum += isnan(array->values[i]) ? 0 : array->values[i];
    return json_pack("{s:s, s:o, s:o}", "companion", companion->name, "shape", shape, "sum",
                     json_finite(sum));
}

static bool record(const step_stage *stage, const learned_array *array) {
    const tensor_frame *frame = &array->frame;
    json_t *spanned = json_array();
    for (int mode = 0; mode < frame->order; mode++) {
        json_t *labels = mode_member(frame->modes, mode, "labels");
        spanned = json_appended(spanned, !(array->modes >> mode & 1) ? json_null()
                                         : labels                    ? json_incref(labels)
                                                  : json_count(frame->shape[mode]));
    }
    const double *next = array->values;
    return stage_record(stage, "learned_on", spanned) &&
           stage_record(stage, array->name,
                        array->count <= MOST_IN_JSON ? nested_json(array, 0, &next)
                                                     : companion_json(stage, array));
}

/* ---- Out of it ---- */

unsigned learned_modes(const json_t *record) {
    const json_t *spanned = json_object_get(record, "learned_on");
    unsigned modes = 0;
    for (size_t mode = 0; mode < json_array_size(spanned) && mode < POLYAD_MAX_ORDER; mode++)
        modes |= (unsigned)!json_is_null(json_array_get(spanned, mode)) << mode;
    return modes;
}

static bool flatten(const json_t *value, double *values, size_t count, size_t *filled) {
    for (size_t i = 0; i < json_array_size(value); i++)
        if (!flatten(json_array_get(value, i), values, count, filled))
            return false;
    if (json_is_array(value))
        return true;
    if (*filled == count || !(json_is_number(value) || json_is_null(value)))
        return false;
    values[(*filled)++] = json_number_or_nan(value);
    return true;
}

/* Views the record's `count` values, from its lists or from the teacher's companion. */
static bool view_recorded(const step_stage *stage, const char *name, size_t count,
                          polyad_tensor *view) {
    const json_t *given = field_value(&stage->record, name);
    const char *companion = json_string_value(json_object_get(given, "companion"));
    const stored_tensor *teacher = stage->pipeline->teacher;
    stored_tensor stored;
    if (companion) {
        if (!teacher || !stored_companion(teacher, companion, &stored) ||
            stored.tensor.shape[1] != count)
            return field_refuse(&stage->record, name,
                                "These %s are kept with the tensor that they were learned from. "
                                "Name that tensor in \"like\" to use them.",
                                name);
        *view = stored.tensor;
        return true;
    }
    double *values = stage_allocate(stage, count, sizeof *values);
    size_t filled = 0;
    *view = (polyad_tensor){.values = values};
    return values && ((flatten(given, values, count, &filled) && filled == count) ||
                      field_refuse(&stage->record, name,
                                   "\"%s\" must hold %zu numbers here. Leave it out to have them "
                                   "learned.",
                                   name, count));
}

bool learned_recall(step_stage *stage, const char *name, unsigned modes, learned_array *array) {
    const tensor_frame *frame = &stage->input;
    *array = (learned_array){name, modes, *frame,
                             .count = cells_across(frame->order, frame->shape, modes)};
    return view_recorded(stage, name, array->count, &array->recalled);
}

/* Where each index of a mode was when the values were learned, and how long the mode was. */
static size_t *former_positions(const step_stage *stage, const learned_array *array, int mode,
                                size_t *former_length) {
    const tensor_frame *frame = &array->frame;
    const json_t *former = json_array_get(field_value(&stage->record, "learned_on"), (size_t)mode);
    const json_t *labels = mode_member(frame->modes, mode, "labels");
    const size_t length = frame->shape[mode];
    const bool by_label = labels && json_is_array(former);
    *former_length = json_is_array(former) ? json_array_size(former) : length;
    if (!by_label && (json_is_number(former) ? json_number_value(former) != (double)length
                                             : *former_length != length)) {
        stage_refuse(stage, "The %s were learned where %s had another length than %zu.",
                     array->name, mode_words(frame->modes, mode).text, length);
        return NULL;
    }
    size_t *positions = stage_allocate(stage, length, sizeof *positions);
    if (!positions)
        return NULL;
    if (!labels_locate(by_label ? labels : NULL, length, former, *former_length, positions,
                       stage->record.problem))
        return NULL;
    for (size_t i = 0; i < length; i++)
        if (positions[i] == NO_POSITION) {
            stage_refuse(stage, "No %s were learned for %s.", array->name,
                         index_words(frame->modes, mode, i).text);
            return NULL;
        }
    return positions;
}

static bool reuse(const step_stage *stage, learned_array *array) {
    const tensor_frame *frame = &array->frame;
    size_t *positions[POLYAD_MAX_ORDER] = {0}, former[POLYAD_MAX_ORDER] = {0};
    if (field_value(&stage->record, "learned_on") &&
        learned_modes(stage->record.object) != array->modes)
        return field_refuse(&stage->record, "learned_on", "The %s were learned along other modes.",
                            array->name);
    for (int mode = 0; mode < frame->order; mode++) {
        if (!(array->modes >> mode & 1))
            continue;
        positions[mode] = former_positions(stage, array, mode, &former[mode]);
        if (!positions[mode])
            return false;
    }
    polyad_tensor view;
    const size_t count = cells_across(frame->order, former, array->modes);
    if (!view_recorded(stage, array->name, count ? count : SIZE_MAX, &view))
        return false;
    for (size_t i = 0; i < array->count; pipeline_pause(stage->pipeline, ++i)) {
        size_t rest = i, position = 0, stride = 1;
        for (int mode = frame->order; mode-- > 0;)
            if (positions[mode]) {
                position += positions[mode][rest % frame->shape[mode]] * stride;
                rest /= frame->shape[mode];
                stride *= former[mode];
            }
        polyad_tensor_read(&view, position, 1, &array->values[i]);
    }
    return true;
}

bool learned_obtain(step_stage *stage, const char *name, unsigned modes, learned_array *array,
                    bool (*learn)(step_stage *stage, learned_array *array)) {
    const bool is_given = field_value(&stage->record, name) != NULL;
    const bool is_per_sample = modes & frame_samples(&stage->input);
    if (is_given && is_per_sample &&
        !pipeline_warn(stage->pipeline,
                       "%s: the %s belong to single samples, so they were computed from these "
                       "samples and not taken as given.",
                       stage->type->name, name))
        return false;
    return create(stage, name, modes, array) &&
           (is_given && !is_per_sample ? reuse(stage, array) : learn(stage, array)) &&
           record(stage, array);
}

double learned_at(const learned_array *array, size_t position) {
    if (array->values)
        return array->values[position];
    double value;
    polyad_tensor_read(&array->recalled, position, 1, &value);
    return value;
}

void learned_add(const learned_array *array, double sign, cell_block *block) {
    size_t positions[BLOCK_CELLS];
    block_positions(block, array->frame.shape, array->modes, positions);
    for (size_t cell = 0; cell < block->count; cell++)
        block->values[cell] += sign * learned_at(array, positions[cell]);
}

/* ---- Means ---- */

/* Summing the differences from the first value centres a constant fibre to exact zeros. */
typedef struct fibre_sum {
    double count, differences;
} fibre_sum;

typedef struct mean_pass {
    const step_stage *stage;
    learned_array *firsts;
    fibre_sum *sums;
    bool (*transform)(const step_stage *stage, cell_block *block);
} mean_pass;

static bool add_to_sums(void *context, cell_block *block) {
    const mean_pass *pass = context;
    size_t positions[BLOCK_CELLS];
    if (pass->transform && !pass->transform(pass->stage, block))
        return false;
    block_positions(block, pass->firsts->frame.shape, pass->firsts->modes, positions);
    for (size_t cell = 0; cell < block->count; cell++) {
        fibre_sum *sum = &pass->sums[positions[cell]];
        double *first = &pass->firsts->values[positions[cell]];
        if (isnan(block->values[cell]))
            continue;
        if (sum->count++ == 0)
            *first = block->values[cell];
        sum->differences += block->values[cell] - *first;
    }
    return true;
}

bool learn_means(step_stage *stage, learned_array *array,
                 bool (*transform)(const step_stage *stage, cell_block *block)) {
    mean_pass pass = {stage, array, stage_allocate(stage, array->count, sizeof(fibre_sum)),
                      transform};
    if (!pass.sums || !pipeline_pass(stage->pipeline, add_to_sums, &pass))
        return false;
    for (size_t i = 0; i < array->count; pipeline_pause(stage->pipeline, ++i))
        array->values[i] +=
            pass.sums[i].count > 0 ? pass.sums[i].differences / pass.sums[i].count : NAN;
    return true;
}
