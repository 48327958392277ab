/* Crops one mode. What is kept stays in its order. */
#include "api/json.h"
#include "api/prepare/picking.h"
#include "api/prepare/pipeline.h"

typedef struct selection {
    int mode;
    size_t *renumbered; /* NO_POSITION for an index that is dropped */
} selection;

static const step_option OPTIONS[] = {
    {"mode", STEP_MODE, .summary = "The mode to crop.", .is_required = true},
    PICKING_OPTIONS,
    {"length", STEP_REPORTED, .summary = "The mode's length before."},
    {"kept", STEP_REPORTED, .summary = "The first and last position of each run that was kept."},
    {0},
};

static json_t *runs_json(const size_t *kept, size_t count) {
    json_t *runs = json_array();
    for (size_t first = 0, end = 1; runs && first < count; first = end++) {
        while (end < count && kept[end] == kept[end - 1] + 1)
            end++;
        runs = json_appended(
            runs, json_pack("[o, o]", json_count(kept[first]), json_count(kept[end - 1])));
    }
    return runs;
}

/* A mode without labels gets its former indices, so that each can still be told. */
static bool crop_mode(step_pipeline *pipeline, int mode, const size_t *kept, size_t count) {
    tensor_frame *frame = &pipeline->frame;
    json_t *about = mode_pick(json_array_get(frame->modes, (size_t)mode), kept, count);
    if (count < frame->shape[mode])
        json_object_del(about, "parts");
    if (!mode_member(frame->modes, mode, "labels") && count <= LONGEST_DESCRIBED_MODE) {
        json_t *labels = json_array();
        for (size_t i = 0; labels && i < count; i++)
            labels = json_appended(labels, json_count(kept[i]));
        about = json_with(about, "labels", labels);
    }
    frame->shape[mode] = count;
    return json_array_set_new(frame->modes, (size_t)mode, about) == 0 ||
           problem_no_memory(pipeline->problem);
}

/* A slice's own rows, once mode 1 has only the `kept` ones. */
static bool crop_slice(json_t *about, size_t slice, const size_t *kept, size_t count) {
    json_t *lengths = json_object_get(about, "lengths");
    json_t *labels = json_object_get(about, "slice_labels"), *own = json_array();
    const size_t before = (size_t)json_integer_value(json_array_get(lengths, slice));
    size_t length = 0;
    for (; length < count && kept[length] < before; length++)
        if (labels)
            own = json_appended(
                own, json_incref(json_array_get(json_array_get(labels, slice), kept[length])));
    const bool ok = !labels || json_array_set(labels, slice, own) == 0;
    json_decref(own);
    return ok && json_array_set_new(lengths, slice, json_count(length)) == 0;
}

/* Mode 1 of a ragged tensor has lists with an entry for each slice. */
static bool crop_ragged(step_pipeline *pipeline, int mode, const size_t *kept, size_t count) {
    static const char *const LISTS[] = {"lengths", "slice_labels"};
    const tensor_frame *frame = &pipeline->frame;
    if (mode > 1 || !mode_member(frame->modes, 1, "lengths"))
        return true;
    for (size_t i = 0; i < 2; i++) {
        json_t *list = mode_member(frame->modes, 1, LISTS[i]);
        if (list &&
            !pipeline_describe(pipeline, 1, LISTS[i],
                               mode == 0 ? member_pick(list, kept, count) : json_copy(list)))
            return false;
    }
    for (size_t slice = 0; mode == 1 && slice < frame->shape[0]; slice++)
        if (!crop_slice(json_array_get(frame->modes, 1), slice, kept, count))
            return problem_no_memory(pipeline->problem);
    return true;
}

/* So that one sample of a large tensor is prepared as quickly as a small tensor. */
static void skip_source(step_pipeline *pipeline, size_t first, size_t last) {
    const polyad_tensor *source = &pipeline->cells;
    if (source->layout != POLYAD_DENSE)
        return;
    const size_t slice = pipeline->end_cell / source->shape[0];
    pipeline->first_cell = first * slice;
    pipeline->end_cell = (last + 1) * slice;
}

static bool plan(step_stage *stage) {
    const int mode = stage_mode(stage);
    const size_t length = stage->input.shape[mode];
    const bool *is_picked = pick_indices(stage, &stage->record);
    selection *state = is_picked ? stage_state(stage, sizeof *state) : NULL;
    size_t *renumbered = state ? stage_allocate(stage, length, 2 * sizeof *renumbered) : NULL;
    if (!renumbered)
        return false;
    size_t *kept = renumbered + length, count = 0;
    for (size_t i = 0; i < length; i++) {
        renumbered[i] = is_picked[i] ? count : NO_POSITION;
        if (is_picked[i])
            kept[count++] = i;
    }
    *state = (selection){mode, renumbered};
    if (mode == 0 && stage == stage->pipeline->stages)
        skip_source(stage->pipeline, kept[0], kept[count - 1]);
    return stage_record(stage, "length", json_count(length)) &&
           stage_record(stage, "kept", runs_json(kept, count)) &&
           crop_mode(stage->pipeline, mode, kept, count) &&
           crop_ragged(stage->pipeline, mode, kept, count);
}

static bool renumber(const step_stage *stage, cell_block *block) {
    const selection *state = stage->state;
    size_t *indices = block->index[state->mode];
    bool keep[BLOCK_CELLS], keeps_all = true;
    for (size_t cell = 0; cell < block->count; cell++) {
        indices[cell] = state->renumbered[indices[cell]];
        keep[cell] = indices[cell] != NO_POSITION;
        keeps_all &= keep[cell];
    }
    if (!keeps_all)
        block_filter(block, keep);
    return true;
}

static bool plan_undo(step_stage *stage) {
    const int mode = stage_mode(stage);
    const size_t count = stage->input.shape[mode];
    const json_t *runs = field_value(&stage->record, "kept");
    selection *state = stage_state(stage, sizeof *state);
    size_t *former = state ? stage_allocate(stage, count, sizeof *former) : NULL;
    if (!former)
        return false;
    for (size_t run = 0, next = 0; run < json_array_size(runs); run++) {
        const json_t *ends = json_array_get(runs, run);
        for (json_int_t i = json_integer_value(json_array_get(ends, 0));
             i <= json_integer_value(json_array_get(ends, 1)) && next < count; i++)
            former[next++] = (size_t)i;
    }
    *state = (selection){mode, former};
    stage->pipeline->frame.shape[mode] = (size_t)stage_number(stage, "length");
    return true;
}

static unsigned picks(const json_t *record) {
    return 1U << json_integer_value(json_object_get(record, "mode"));
}

const step_type select_step = {
    .name = "select",
    .summary = "Crops a mode to a range or a list of labels.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .takes_complex = true,
    .ragged_modes = ANY_RAGGED_MODE,
    .plan = plan,
    .apply = renumber,
    .plan_undo = plan_undo,
    .undo = renumber,
    .picks = picks,
};
