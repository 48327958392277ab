/* Cells that arrive out of order are first dealt into buckets, each for one stretch of the result,
 * and a bucket is put in order by itself. So any transposition reads and writes in long runs. */
#include "api/prepare/output.h"

#include "api/formats/stored/sort_entries.h"
#include "api/prepare/pipeline.h"

#include <math.h>
#include <string.h>

enum { BUCKET_CELLS = 1 << 20, SPARSE_BUCKETS = 1024 };

static bool check_finite(const step_pipeline *pipeline, const cell_block *block) {
    for (size_t cell = 0; cell < block->count; cell++)
        if (isinf(block->values[cell])) {
            char words[1024];
            frame_cell_words(&pipeline->frame, block, cell, words, sizeof words);
            return problem_set(pipeline->problem, PROBLEM_INVALID, NULL,
                               "The steps make the value at %s infinite.", words);
        }
    return true;
}

/* ---- Dense ---- */

typedef struct dense_output {
    step_pipeline *pipeline;
    size_t parts; /* doubles in a cell */

    /* In order: how far the source is read, and how much of the pipeline's block is used. */
    size_t done, taken;

    /* Out of order. */
    size_t cells, *filled, loaded;
    uint32_t *offsets;
    double *dealt, *window;
} dense_output;

static void copy_cell(const cell_block *block, size_t cell, double *out) {
    out[0] = block->values[cell];
    if (block->is_complex)
        out[1] = block->imaginary[cell];
}

static bool read_in_order(void *context, size_t first, size_t count, double *out,
                          api_problem *problem) {
    dense_output *output = context;
    cell_block *block = &output->pipeline->block;
    (void)problem; /* it is the pipeline's */
    if (first == 0)
        output->done = output->taken = block->count = 0;
    for (size_t i = 0; i < count; i++) {
        if (output->taken == block->count) {
            if (!pipeline_next(output->pipeline, &output->done) ||
                !check_finite(output->pipeline, block))
                return false;
            output->taken = 0;
        }
        copy_cell(block, output->taken++, out + i * output->parts);
    }
    return true;
}

static bool deal_cells(void *context, cell_block *block) {
    const dense_output *output = context;
    size_t positions[BLOCK_CELLS];
    block_positions(block, output->pipeline->frame.shape, every_mode(block->order), positions);
    for (size_t cell = 0; cell < block->count; cell++) {
        const size_t bucket = positions[cell] / BUCKET_CELLS;
        const size_t slot = bucket * BUCKET_CELLS + output->filled[bucket]++;
        output->offsets[slot] = (uint32_t)(positions[cell] % BUCKET_CELLS);
        copy_cell(block, cell, output->dealt + slot * output->parts);
    }
    return check_finite(output->pipeline, block);
}

static bool deal(dense_output *output) {
    step_pipeline *pipeline = output->pipeline;
    scratch_space *scratch = &pipeline->scratch;
    const size_t cells = polyad_cell_count(pipeline->frame.order, pipeline->frame.shape);
    const size_t width = output->parts * sizeof(double);
    output->cells = cells;
    output->loaded = NO_POSITION;
    output->window = scratch_allocate(scratch, cells < BUCKET_CELLS ? cells : BUCKET_CELLS, width,
                                      pipeline->problem);
    output->filled =
        scratch_allocate(scratch, cells / BUCKET_CELLS + 1, sizeof(size_t), pipeline->problem);
    output->offsets = scratch_allocate(scratch, cells, sizeof(uint32_t), pipeline->problem);
    output->dealt = scratch_allocate(scratch, cells, width, pipeline->problem);
    return output->window && output->filled && output->offsets && output->dealt &&
           pipeline_pass(pipeline, deal_cells, output);
}

static void load_bucket(dense_output *output, size_t bucket) {
    const size_t start = bucket * BUCKET_CELLS, parts = output->parts;
    pipeline_pause(output->pipeline, 0);
    for (size_t slot = start; slot < start + output->filled[bucket]; slot++)
        for (size_t part = 0; part < parts; part++)
            output->window[output->offsets[slot] * parts + part] =
                output->dealt[slot * parts + part];
    output->loaded = bucket;
}

static bool read_dealt(void *context, size_t first, size_t count, double *out,
                       api_problem *problem) {
    dense_output *output = context;
    const size_t parts = output->parts;
    (void)problem;
    for (size_t at = first, piece; at < first + count; at += piece) {
        const size_t offset = at % BUCKET_CELLS, left = first + count - at;
        if (output->loaded != at / BUCKET_CELLS)
            load_bucket(output, at / BUCKET_CELLS);
        piece = left < BUCKET_CELLS - offset ? left : BUCKET_CELLS - offset;
        memcpy(out + (at - first) * parts, output->window + offset * parts,
               piece * parts * sizeof *out);
    }
    return true;
}

/* ---- Sparse ---- */

typedef struct sparse_output {
    step_pipeline *pipeline;
    size_t ends[SPARSE_BUCKETS]; /* first counts, then starts, which filling moves to the ends */
    double *values;              /* NULL while counting */
    uint32_t *indices;
} sparse_output;

/* Never falls as the indices rise. */
static size_t bucket_of(const tensor_frame *frame, const cell_block *block, size_t cell) {
    const size_t row = block->index[0][cell] * frame->shape[1] + block->index[1][cell];
    return row / (frame->shape[0] * frame->shape[1] / SPARSE_BUCKETS + 1);
}

static bool deal_entries(void *context, cell_block *block) {
    sparse_output *output = context;
    const size_t order = (size_t)block->order;
    for (size_t cell = 0; cell < block->count; cell++) {
        if (isnan(block->values[cell]))
            continue;
        const size_t slot = output->ends[bucket_of(&output->pipeline->frame, block, cell)]++;
        if (!output->values)
            continue;
        output->values[slot] = block->values[cell];
        for (size_t mode = 0; mode < order; mode++)
            output->indices[slot * order + mode] = (uint32_t)block->index[mode][cell];
    }
    return check_finite(output->pipeline, block);
}

static bool gather_entries(step_pipeline *pipeline, polyad_tensor *tensor) {
    sparse_output output = {.pipeline = pipeline};
    const size_t order = (size_t)pipeline->frame.order;
    if (!pipeline_pass(pipeline, deal_entries, &output))
        return false;
    for (size_t bucket = 0; bucket < SPARSE_BUCKETS; bucket++) {
        const size_t count = output.ends[bucket];
        output.ends[bucket] = tensor->entries;
        tensor->entries += count;
    }
    if (tensor->entries == 0)
        return problem_set(pipeline->problem, PROBLEM_INVALID, NULL,
                           "The steps leave none of the tensor's entries.");
    output.values =
        scratch_allocate(&pipeline->scratch, tensor->entries, sizeof(double), pipeline->problem);
    output.indices = scratch_allocate(&pipeline->scratch, tensor->entries, order * sizeof(uint32_t),
                                      pipeline->problem);
    if (!output.values || !output.indices || !pipeline_pass(pipeline, deal_entries, &output))
        return false;
    for (size_t bucket = 0, start = 0; pipeline->is_reordered && bucket < SPARSE_BUCKETS;
         start = output.ends[bucket++]) {
        entries_sort((int)order, output.ends[bucket] - start, output.indices + start * order,
                     output.values + start);
        pipeline_pause(pipeline, 0);
    }
    tensor->values = output.values;
    tensor->indices = output.indices;
    return true;
}

/* ---- Storing ---- */

typedef struct storing {
    step_pipeline *pipeline;
    size_t polls;
    import_request where;
    computed_tensor tensor;
    size_t companion_count;
    import_result companions[STORED_MAX_COMPANIONS];
} storing;

/* The writer asks between its blocks, which is also the time to let go of what it has read. */
static bool poll(void *context) {
    storing *s = context;
    const import_request *where = s->pipeline->scratch.where;
    pipeline_pause(s->pipeline, ++s->polls % 8);
    return where->is_cancelled && where->is_cancelled(where->context);
}

static bool reserve(void *context, uint64_t bytes) {
    const import_request *where = ((const storing *)context)->pipeline->scratch.where;
    return !where->reserve || where->reserve(where->context, bytes);
}

static import_result *next_companion(storing *s, const char *role) {
    if (s->companion_count == STORED_MAX_COMPANIONS) {
        problem_set(s->pipeline->problem, PROBLEM_INVALID, NULL,
                    "Too many of the steps have learned large arrays.");
        return NULL;
    }
    s->tensor.companions[s->companion_count].role = role;
    s->tensor.companions[s->companion_count].tensor = &s->companions[s->companion_count].stored;
    return &s->companions[s->companion_count++];
}

static bool read_learned(void *context, size_t first, size_t count, double *out,
                         api_problem *problem) {
    (void)problem;
    polyad_tensor_read(context, first, count, out);
    return true;
}

static bool add_companions(storing *s) {
    step_pipeline *pipeline = s->pipeline;
    stored_tensor view;
    for (const char *role;
         (role = stored_companion_at(pipeline->source, s->companion_count, &view));) {
        import_result *companion = next_companion(s, role);
        if (!companion)
            return false;
        companion->stored = view;
    }
    import_request unnamed = s->where;
    unnamed.target = NULL;
    for (size_t i = 0; i < pipeline->companion_count; i++) {
        learned_companion *learned = &pipeline->companions[i];
        const computed_tensor array = {.order = 2,
                                       .shape = {1, learned->tensor.shape[1]},
                                       .read = read_learned,
                                       .context = &learned->tensor};
        import_result *companion = next_companion(s, learned->name);
        if (!companion || !import_computed(&unnamed, &array, companion, pipeline->problem))
            return false;
    }
    return true;
}

bool pipeline_store(step_pipeline *pipeline, const json_t *metadata, import_result *result) {
    const import_request *where = pipeline->scratch.where;
    const polyad_tensor *source = &pipeline->source->tensor;
    const bool is_complex = source->element == POLYAD_COMPLEX128;
    dense_output dense = {.pipeline = pipeline, .parts = is_complex ? 2 : 1};
    polyad_tensor sparse = {.order = pipeline->frame.order, .layout = source->layout};
    storing s = {
        .pipeline = pipeline,
        .where = {.target = where->target,
                  .memory_bytes = where->memory_bytes,
                  .limits = where->limits,
                  .is_cancelled = poll,
                  .reserve = reserve,
                  .context = &s},
        .tensor = {.order = pipeline->frame.order,
                   .is_complex = is_complex,
                   .read = pipeline->is_reordered ? read_dealt : read_in_order,
                   .context = &dense,
                   .sparse = source->layout == POLYAD_DENSE ? NULL : &sparse,
                   .metadata = metadata},
    };
    memcpy(sparse.shape, pipeline->frame.shape, sizeof sparse.shape);
    memcpy(s.tensor.shape, pipeline->frame.shape, sizeof s.tensor.shape);
    const bool ok = (s.tensor.sparse ? gather_entries(pipeline, &sparse)
                                     : !pipeline->is_reordered || deal(&dense)) &&
                    add_companions(&s) &&
                    import_computed(&s.where, &s.tensor, result, pipeline->problem);
    for (size_t i = 0; i < s.companion_count; i++)
        import_result_destroy(&s.companions[i]);
    return ok;
}
