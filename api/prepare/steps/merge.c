/* Joins modes into one, which takes the place of the lowest. The last one listed varies fastest. */
#include "api/json.h"
#include "api/prepare/pipeline.h"

#include <stdio.h>
#include <string.h>

typedef struct merging {
    int count, order; /* of the parts, and of the tensor while they are apart */
    int parts[POLYAD_MAX_ORDER];
    size_t lengths[POLYAD_MAX_ORDER];
    unsigned set;
    int place;
} merging;

static const step_option OPTIONS[] = {
    {"modes", STEP_MODES, .summary = "The modes to join. The last varies fastest.",
     .is_required = true},
    {"lengths", STEP_REPORTED, .summary = "Their lengths."},
    {0},
};

static merging *read_parts(step_stage *stage) {
    const json_t *listed = field_value(&stage->record, "modes");
    merging *state = stage_state(stage, sizeof *state);
    if (!state)
        return NULL;
    state->count = (int)json_array_size(listed);
    for (int part = 0; part < state->count; part++) {
        state->parts[part] = (int)json_integer_value(json_array_get(listed, (size_t)part));
        state->set |= 1U << state->parts[part];
    }
    state->place = __builtin_ctz(state->set);
    return state;
}

static json_t *joined_text(json_t *former, const char *separator, const char *text) {
    return json_is_string(former)
               ? json_sprintf("%s%s%s", json_string_value(former), separator, text)
               : json_string(text);
}

static bool join_labels(json_t *joined, const json_t *labels, const size_t *indices) {
    short_text space;
    for (size_t i = 0; i < json_array_size(joined); i++) {
        const char *text = label_key_at(labels, indices[i], &space);
        if (json_array_set_new(joined, i, joined_text(json_array_get(joined, i), ", ", text)) != 0)
            return false;
    }
    return true;
}

static bool multiply_divisors(json_t *merged, json_t *divisors) {
    json_t *former = json_object_get(merged, "divisors");
    for (size_t i = 0; former && i < json_array_size(divisors); i++) {
        const double product = json_number_value(json_array_get(former, i)) *
                               json_number_value(json_array_get(divisors, i));
        if (json_array_set_new(former, i, json_finite(product)) != 0)
            return false;
    }
    return former || !divisors || json_object_set(merged, "divisors", divisors) == 0;
}

/* Spreads what one part keeps for each of its indices over the merged mode. */
static bool spread_part(json_t *merged, const json_t *about, const size_t *indices, size_t length) {
    json_t *spread = mode_pick(about, indices, length);
    json_t *columns = json_object_get(spread, "columns"), *own = json_object_get(merged, "columns");
    const bool ok =
        spread &&
        join_labels(json_object_get(merged, "labels"), json_object_get(about, "labels"), indices) &&
        multiply_divisors(merged, json_object_get(spread, "divisors")) &&
        (!columns || (own ? json_object_update_missing(own, columns)
                          : json_object_set(merged, "columns", columns)) == 0);
    json_decref(spread);
    return ok;
}

static bool spread_parts(const step_stage *stage, json_t *merged, size_t length) {
    const merging *state = stage->state;
    size_t *indices = stage_allocate(stage, length, sizeof *indices), stride = length;
    for (int part = 0; indices && part < state->count; part++) {
        stride /= state->lengths[part];
        for (size_t i = 0; i < length; i++)
            indices[i] = i / stride % state->lengths[part];
        if (!spread_part(merged, json_array_get(stage->input.modes, (size_t)state->parts[part]),
                         indices, length))
            return problem_no_memory(stage->record.problem);
    }
    return indices;
}

static json_t *blank_labels(size_t length) {
    json_t *labels = json_array();
    for (size_t i = 0; labels && i < length; i++)
        labels = json_appended(labels, json_null());
    return labels;
}

static json_t *merged_mode(const step_stage *stage, size_t length) {
    const merging *state = stage->state;
    const json_t *modes = stage->input.modes;
    json_t *merged = json_pack("{s:n, s:n}", "name", "labels"), *parts = json_array();
    bool has_labels = false;
    for (int part = 0; part < state->count; part++) {
        const int mode = state->parts[part];
        json_t *name = mode_member(modes, mode, "name"),
               *labels = mode_member(modes, mode, "labels");
        json_t *divisors = mode_member(modes, mode, "divisors");
        parts = json_appended(parts, json_pack("{s:O?, s:o, s:O?}", "name", name, "length",
                                               json_count(state->lengths[part]), "labels", labels));
        if (name)
            merged = json_with(
                merged, "name",
                joined_text(json_object_get(merged, "name"), ", ", json_string_value(name)));
        if (mode_has_role(modes, mode, "sample"))
            merged = json_with(merged, "role", json_string("sample"));
        if (divisors && length > LONGEST_DESCRIBED_MODE)
            merged = json_with(merged, "divisors", json_true());
        has_labels |= labels != NULL;
    }
    if (has_labels && length <= LONGEST_DESCRIBED_MODE)
        merged = json_with(merged, "labels", blank_labels(length));
    return json_with(merged, "parts", parts);
}

static bool merge_frame(const step_stage *stage, size_t length) {
    const merging *state = stage->state;
    tensor_frame *frame = &stage->pipeline->frame;
    json_t *merged = merged_mode(stage, length);
    if (json_array_set_new(frame->modes, (size_t)state->place, merged) != 0)
        return problem_no_memory(stage->record.problem);
    frame->order = 0;
    for (int mode = 0; mode < state->order; mode++) {
        if (mode != state->place && state->set >> mode & 1)
            json_array_remove(frame->modes, (size_t)frame->order);
        else
            frame->shape[frame->order++] = mode == state->place ? length : stage->input.shape[mode];
    }
    return length > LONGEST_DESCRIBED_MODE || spread_parts(stage, merged, length);
}

static bool plan(step_stage *stage) {
    step_pipeline *pipeline = stage->pipeline;
    merging *state = read_parts(stage);
    if (!state)
        return false;
    state->order = stage->input.order;
    const size_t length = cells_across(state->order, stage->input.shape, state->set);
    if (state->count == state->order)
        return field_refuse(&stage->record, "modes",
                            "A tensor needs two modes, so not all can be joined.");
    if (length == 0 || (pipeline->source->tensor.layout != POLYAD_DENSE && length > UINT32_MAX))
        return field_refuse(&stage->record, "modes",
                            "A mode of a sparse tensor can be %u long at most.", UINT32_MAX);
    json_t *lengths = json_array();
    for (int part = 0; part < state->count; part++) {
        state->lengths[part] = stage->input.shape[state->parts[part]];
        lengths = json_appended(lengths, json_count(state->lengths[part]));
        pipeline->is_reordered |= state->parts[part] != state->place + part;
    }
    return stage_record(stage, "lengths", lengths) && merge_frame(stage, length);
}

static bool apply(const step_stage *stage, cell_block *block) {
    const merging *state = stage->state;
    size_t *former[POLYAD_MAX_ORDER], *joined = block->index[state->parts[0]];
    memcpy(former, block->index, sizeof former);
    for (int part = 1; part < state->count; part++)
        for (size_t cell = 0; cell < block->count; cell++)
            joined[cell] = joined[cell] * state->lengths[part] + former[state->parts[part]][cell];
    block->order = 0;
    for (int mode = 0; mode < state->order; mode++)
        if (mode == state->place || !(state->set >> mode & 1))
            block->index[block->order++] = mode == state->place ? joined : former[mode];
    return true;
}

static bool plan_undo(step_stage *stage) {
    tensor_frame *frame = &stage->pipeline->frame;
    const json_t *lengths = field_value(&stage->record, "lengths");
    merging *state = read_parts(stage);
    if (!state)
        return false;
    if (stage->input.order + state->count - 1 > POLYAD_MAX_ORDER)
        return stage_refuse(stage, "The recorded steps are damaged.");
    state->order = frame->order = stage->input.order + state->count - 1;
    json_t *merged = json_array_get(stage->input.modes, (size_t)state->place);
    for (int mode = 0, next = 0; mode < state->order; mode++) {
        if (mode == state->place || !(state->set >> mode & 1))
            frame->shape[mode] = stage->input.shape[next++];
        else if (json_array_insert_new(frame->modes, (size_t)mode, json_copy(merged)) != 0)
            return problem_no_memory(stage->record.problem);
    }
    for (int part = 0; part < state->count; part++)
        frame->shape[state->parts[part]] = state->lengths[part] =
            (size_t)json_integer_value(json_array_get(lengths, (size_t)part));
    return true;
}

/* On the way back modes only multiply, so the index arrays past the block's order are free. */
static bool undo(const step_stage *stage, cell_block *block) {
    const merging *state = stage->state;
    size_t *former[POLYAD_MAX_ORDER], *joined = block->index[state->place];
    memcpy(former, block->index, sizeof former);
    for (int mode = 0, next = 0, spare = block->order; mode < state->order; mode++) {
        const bool is_new = mode != state->place && state->set >> mode & 1;
        block->index[mode] = former[is_new ? spare++ : next++];
    }
    block->order = state->order;
    for (size_t cell = 0; cell < block->count; cell++) {
        size_t rest = joined[cell];
        for (int part = state->count; part-- > 0; rest /= state->lengths[part])
            block->index[state->parts[part]][cell] = rest % state->lengths[part];
    }
    return true;
}

const step_type merge_step = {
    .name = "merge",
    .summary = "Joins modes into one and remembers their lengths, as for the pixels of an image.",
    .options = OPTIONS,
    .layouts = FOR_SPARSE,
    .takes_complex = true,
    .plan = plan,
    .apply = apply,
    .plan_undo = plan_undo,
    .undo = undo,
};
