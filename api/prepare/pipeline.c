#include "api/prepare/pipeline.h"

#include "api/json.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* A small source stays mapped, for the jobs that share it. */
enum { CELLS_BETWEEN_PAUSES = 256 * BLOCK_CELLS, RESIDENT_SOURCE = 16 << 20, INDICES_NAMED = 5 };

static json_t *list_or_empty(const json_t *metadata, const char *name) {
    json_t *list = json_object_get(metadata, name);
    return json_is_array(list) ? json_copy(list) : json_array();
}

step_pipeline *pipeline_create(const stored_tensor *source, const char *folder,
                               const import_request *where, api_problem *problem) {
    const polyad_tensor *tensor = &source->tensor;
    json_t *metadata = stored_metadata(source);
    step_pipeline *pipeline = metadata ? calloc(1, sizeof *pipeline) : NULL;
    if (pipeline) {
        pipeline->source = source;
        pipeline->cells = *tensor;
        pipeline->scratch = (scratch_space){.folder = folder, .where = where};
        pipeline->problem = problem;
        pipeline->frame.order = tensor->order;
        memcpy(pipeline->frame.shape, tensor->shape, sizeof tensor->shape);
        pipeline->frame.modes = list_or_empty(metadata, "modes");
        pipeline->end_cell = tensor->layout == POLYAD_DENSE
                                 ? polyad_cell_count(tensor->order, tensor->shape)
                                 : tensor->entries;
        pipeline->history = list_or_empty(metadata, "earlier_steps");
        pipeline->applied = list_or_empty(metadata, "applied");
        pipeline->warnings = json_array();
        pipeline->held = json_array();
    }
    json_t *steps = json_object_get(metadata, "steps");
    const bool ok = pipeline && pipeline->frame.modes && pipeline->history && pipeline->applied &&
                    pipeline->warnings && pipeline->held &&
                    (!steps || json_array_extend(pipeline->history, steps) == 0);
    json_decref(metadata);
    if (ok)
        return pipeline;
    pipeline_destroy(pipeline);
    problem_no_memory(problem);
    return NULL;
}

void pipeline_destroy(step_pipeline *pipeline) {
    if (!pipeline)
        return;
    for (size_t i = 0; i < pipeline->count; i++) {
        json_decref(pipeline->stages[i].record.object);
        json_decref(pipeline->stages[i].input.modes);
    }
    json_decref(pipeline->frame.modes);
    json_decref(pipeline->history);
    json_decref(pipeline->applied);
    json_decref(pipeline->warnings);
    json_decref(pipeline->held);
    scratch_destroy(&pipeline->scratch);
    free(pipeline);
}

/* A step may change the modes' members without changing those of the stages before it. */
static json_t *copy_modes(const json_t *modes) {
    json_t *copy = json_array();
    for (size_t mode = 0; mode < json_array_size(modes); mode++)
        copy = json_appended(copy, json_copy(json_array_get(modes, mode)));
    return copy;
}

step_stage *pipeline_extend(step_pipeline *pipeline, const step_type *type, json_t *record,
                            const char *pointer) {
    json_t *modes =
        record && pipeline->count < MAX_STEPS ? copy_modes(pipeline->frame.modes) : NULL;
    if (!modes) {
        json_decref(record);
        problem_no_memory(pipeline->problem);
        return NULL;
    }
    step_stage *stage = &pipeline->stages[pipeline->count++];
    *stage = (step_stage){.type = type, .pipeline = pipeline, .input = pipeline->frame};
    snprintf(stage->pointer, sizeof stage->pointer, "%s", pointer);
    stage->record = (fields){record, stage->pointer, pipeline->problem};
    pipeline->frame.modes = modes;
    return stage;
}

bool pipeline_run(step_pipeline *pipeline, cell_block *block) {
    for (size_t i = 0; i < pipeline->count && pipeline->stages[i].run && block->count > 0; i++)
        if (!pipeline->stages[i].run(&pipeline->stages[i], block))
            return false;
    return true;
}

void pipeline_pause(const step_pipeline *pipeline, size_t turn) {
    if (turn % CELLS_BETWEEN_PAUSES != 0)
        return;
    const stored_tensor *const mapped[] = {pipeline->source, pipeline->teacher};
    for (size_t i = 0; i < 2; i++)
        if (mapped[i] && mapped[i]->mapping_size > RESIDENT_SOURCE)
            madvise(mapped[i]->mapping, mapped[i]->mapping_size, MADV_DONTNEED);
    scratch_release(&pipeline->scratch);
}

bool pipeline_next(step_pipeline *pipeline, size_t *done) {
    const import_request *where = pipeline->scratch.where;
    const size_t total = pipeline->end_cell - pipeline->first_cell;
    cell_block *block = &pipeline->block;
    for (block->count = 0; block->count == 0 && *done < total;) {
        pipeline_pause(pipeline, *done);
        if (*done % CELLS_BETWEEN_PAUSES == 0 && where && where->is_cancelled &&
            where->is_cancelled(where->context))
            return problem_set(pipeline->problem, PROBLEM_UNAVAILABLE, NULL,
                               "The preparation was stopped, and nothing was stored.");
        const size_t count = total - *done < BLOCK_CELLS ? total - *done : BLOCK_CELLS;
        block_fetch(block, &pipeline->cells, pipeline->first_cell + *done, count);
        *done += count;
        if (!pipeline_run(pipeline, block))
            return false;
    }
    return true;
}

bool pipeline_pass(step_pipeline *pipeline, bool (*visit)(void *context, cell_block *block),
                   void *context) {
    for (size_t done = 0; pipeline_next(pipeline, &done);) {
        if (pipeline->block.count == 0)
            return true;
        if (!visit(context, &pipeline->block))
            break;
    }
    return false;
}

static bool is_text(const json_t *value, const char *text) {
    return json_is_string(value) && strcmp(json_string_value(value), text) == 0;
}

bool history_has(const json_t *history, const char *step) {
    for (size_t i = 0; i < json_array_size(history); i++)
        if (is_text(json_object_get(json_array_get(history, i), "step"), step))
            return true;
    return false;
}

bool instrument_did(const json_t *applied, const char *step) {
    for (size_t i = 0; i < json_array_size(applied); i++)
        if (is_text(json_array_get(applied, i), step))
            return true;
    return false;
}

bool pipeline_has(const step_pipeline *pipeline, const char *step) {
    return history_has(pipeline->history, step) || instrument_did(pipeline->applied, step);
}

const stored_tensor *host_open(const prepare_host *host, const fields *from, const char *name) {
    const char *id = NULL;
    if (!field_text(from, name, &id))
        return NULL;
    if (!host->open) {
        field_refuse(from, name, "There are no other tensors here for \"%s\" to name.", name);
        return NULL;
    }
    const stored_tensor *tensor = host->open(host->context, id, from->problem);
    if (!tensor && from->problem->status < PROBLEM_INTERNAL) {
        json_object_clear(from->problem->extra); /* no option of this request would help */
        field_refuse(from, name, "%s: %s", name, from->problem->detail);
    }
    return tensor;
}

bool pipeline_warn(step_pipeline *pipeline, const char *format, ...) {
    char text[sizeof pipeline->problem->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return json_array_append_new(pipeline->warnings, json_text(text)) == 0 ||
           problem_no_memory(pipeline->problem);
}

bool pipeline_describe(step_pipeline *pipeline, int mode, const char *name, json_t *value) {
    json_t *about = json_array_get(pipeline->frame.modes, (size_t)mode);
    return json_object_set_new(about, name, value) == 0 || problem_no_memory(pipeline->problem);
}

unsigned frame_samples(const tensor_frame *frame) {
    unsigned samples = 1U << modes_sample(frame->modes);
    for (int mode = 0; mode < frame->order; mode++)
        samples |= (unsigned)mode_has_role(frame->modes, mode, "sample") << mode;
    return samples;
}

void frame_cell_words(const tensor_frame *frame, const cell_block *block, size_t cell, char *text,
                      size_t size) {
    size_t used = 0;
    for (int mode = 0; mode < frame->order && used < size; mode++)
        used += (size_t)snprintf(text + used, size - used, "%s%s", mode ? ", " : "",
                                 index_words(frame->modes, mode, block->index[mode][cell]).text);
}

void *stage_allocate(const step_stage *stage, size_t count, size_t size) {
    return scratch_allocate(&stage->pipeline->scratch, count, size, stage->record.problem);
}

void *stage_state(step_stage *stage, size_t size) {
    stage->state = stage_allocate(stage, 1, size);
    return stage->state;
}

double stage_number(const step_stage *stage, const char *name) {
    return json_number_or_nan(field_value(&stage->record, name));
}

int stage_mode(const step_stage *stage) {
    return (int)json_integer_value(field_value(&stage->record, "mode"));
}

unsigned stage_other_modes(const step_stage *stage) {
    return every_mode(stage->input.order) & ~(1U << stage_mode(stage));
}

bool stage_is(const step_stage *stage, const char *name, const char *choice) {
    return is_text(field_value(&stage->record, name), choice);
}

bool stage_record(const step_stage *stage, const char *name, json_t *value) {
    return json_object_set_new(stage->record.object, name, value) == 0 ||
           problem_no_memory(stage->record.problem);
}

bool stage_refuse(const step_stage *stage, const char *format, ...) {
    char text[sizeof stage->record.problem->detail];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    return problem_set(stage->record.problem, PROBLEM_INVALID, stage->pointer, "%s", text);
}

bool stage_refuse_dense(const step_stage *stage, const char *remedy) {
    return stage_refuse(stage,
                        "%s would make this sparse tensor dense, as it changes cells that are not "
                        "listed.%s%s",
                        stage->type->name, *remedy ? " " : "", remedy);
}

void index_list_add(index_list *list, const tensor_frame *frame, int mode, size_t index) {
    const size_t used = strlen(list->text);
    if (list->count++ < INDICES_NAMED)
        snprintf(list->text + used, sizeof list->text - used, "%s%s", used ? ", " : "",
                 index_words(frame->modes, mode, index).text);
}

const char *index_list_text(index_list *list) {
    const size_t used = strlen(list->text);
    if (list->count > INDICES_NAMED)
        snprintf(list->text + used, sizeof list->text - used, " and %zu more",
                 list->count - INDICES_NAMED);
    return list->text;
}
