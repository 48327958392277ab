#include "server/cluster/mpi/block.h"

#include "api/formats/arrays/npy.h"
#include "core/support/error.h"
#include "server/commands/fit.h"

#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { CHUNK_CELLS = 1 << 16 };

static const cell_type CELL_TYPES[] = {[POLYAD_FLOAT64] = {'f', 8, false},
                                       [POLYAD_FLOAT32] = {'f', 4, false},
                                       [POLYAD_INT16] = {'i', 2, false},
                                       [POLYAD_UINT16] = {'u', 2, false},
                                       [POLYAD_UINT8] = {'u', 1, false}};

static polyad_element element_for(cell_type type) {
    for (size_t i = 0; i < sizeof CELL_TYPES / sizeof *CELL_TYPES; i++)
        if (CELL_TYPES[i].kind == type.kind && CELL_TYPES[i].width == type.width)
            return (polyad_element)i;
    return POLYAD_FLOAT64;
}

static void choose_cut(tensor_block *block, size_t process, size_t processes) {
    const polyad_tensor *whole = &block->outline.tensor;
    block->is_whole = processes == 1 || !cut_is_possible(whole, processes);
    block->cut = block->is_whole ? cut_for(whole, 0, 1) : cut_for(whole, process, processes);
    block->tensor = *whole;
    block->tensor.shape[block->cut.mode] = block->cut.count;
}

/* ---- Dense tensors ---- */

/* Walks through the block's cells in the order of the file. */
typedef struct cell_cursor {
    int order;
    size_t lengths[POLYAD_MAX_ORDER], strides[POLYAD_MAX_ORDER], index[POLYAD_MAX_ORDER];
    size_t cell;
} cell_cursor;

static cell_cursor cursor_for(const polyad_tensor *tensor, bool column_major) {
    cell_cursor cursor = {.order = tensor->order};
    for (int n = 0; n < tensor->order; n++) {
        const int place = column_major ? n : tensor->order - 1 - n;
        cursor.lengths[place] = tensor->shape[n];
        cursor.strides[place] = polyad_span(tensor->shape, n + 1, tensor->order);
    }
    return cursor;
}

static size_t next_cell(cell_cursor *cursor) {
    const size_t cell = cursor->cell;
    for (int place = 0; place < cursor->order; place++) {
        cursor->cell += cursor->strides[place];
        if (++cursor->index[place] < cursor->lengths[place])
            break;
        cursor->cell -= cursor->strides[place] * cursor->lengths[place];
        cursor->index[place] = 0;
    }
    return cell;
}

static void store_cell(void *values, polyad_element element, size_t cell, double value) {
    if (element == POLYAD_FLOAT64)
        ((double *)values)[cell] = value;
    else if (element == POLYAD_FLOAT32)
        ((float *)values)[cell] = (float)value;
    else if (element == POLYAD_INT16)
        ((int16_t *)values)[cell] = (int16_t)value;
    else if (element == POLYAD_UINT16)
        ((uint16_t *)values)[cell] = (uint16_t)value;
    else
        ((uint8_t *)values)[cell] = (uint8_t)value;
}

/* In the file, the block is one run of cells for each index of the modes that vary more slowly. */
static bool read_dense(tensor_block *block, const raw_array *array, api_problem *problem) {
    polyad_tensor *tensor = &block->tensor;
    const block_cut *cut = &block->cut;
    const size_t before = polyad_span(array->shape, 0, cut->mode);
    const size_t after = polyad_span(array->shape, cut->mode + 1, array->order);
    const size_t runs = array->column_major ? after : before;
    const size_t slice = array->column_major ? before : after, length = cut->count * slice;
    void *values =
        polyad_arena_array(&block->arena, runs * length, polyad_element_size(tensor->element));
    double *chunk = polyad_arena_matrix(&block->arena, CHUNK_CELLS, 1);
    if (block->arena.failed)
        return problem_no_memory(problem);
    tensor->values = values;
    cell_cursor cursor = cursor_for(tensor, array->column_major);
    for (size_t run = 0; run < runs; run++) {
        const size_t first = (run * array->shape[cut->mode] + cut->first) * slice;
        for (size_t done = 0; done < length; done += CHUNK_CELLS) {
            const size_t count = polyad_smaller(CHUNK_CELLS, length - done);
            if (!array_read(array, first + done, count, chunk, problem))
                return false;
            for (size_t i = 0; i < count; i++)
                store_cell(values, tensor->element, next_cell(&cursor), chunk[i]);
        }
    }
    return true;
}

/* ---- Sparse tensors ---- */

static bool take_entries(tensor_block *block, const polyad_tensor *from, api_problem *problem) {
    const block_cut *cut = &block->cut;
    const size_t order = (size_t)from->order;
    const uint32_t *rows = from->indices + cut->mode;
    size_t count = 0;
    for (size_t entry = 0; entry < from->entries; entry++)
        count += rows[entry * order] % cut->step == cut->first;
    double *values = polyad_arena_matrix(&block->arena, count + 1, 1);
    uint32_t *indices = polyad_arena_array(&block->arena, count + 1, order * sizeof *indices);
    if (block->arena.failed)
        return problem_no_memory(problem);
    block->tensor.values = values;
    block->tensor.indices = indices;
    block->tensor.entries = count;
    for (size_t entry = 0; entry < from->entries; entry++) {
        if (rows[entry * order] % cut->step != cut->first)
            continue;
        *values++ = ((const double *)from->values)[entry];
        memcpy(indices, from->indices + entry * order, order * sizeof *indices);
        indices[cut->mode] /= (uint32_t)cut->step;
        indices += order;
    }
    return true;
}

/* ---- Files ---- */

/* Takes the block out of block->input, and then lets go of that. */
static bool cut_input(tensor_block *block, size_t process, size_t processes, api_problem *problem) {
    const stored_tensor *stored = &block->input.stored;
    const polyad_tensor *from = &stored->tensor;
    char *metadata = polyad_arena_array(&block->arena, stored->metadata_size + 1, 1);
    if (!metadata)
        return problem_no_memory(problem);
    block->outline =
        (stored_tensor){.tensor = *from,
                        .metadata = memcpy(metadata, stored->metadata, stored->metadata_size),
                        .metadata_size = stored->metadata_size};
    block->outline.tensor.values = block->outline.tensor.indices = NULL;
    choose_cut(block, process, processes);
    if (block->is_whole) {
        block->tensor = *from;
        return true;
    }
    block->tensor.summary.known = false;
    raw_array array = {.order = from->order, .type = CELL_TYPES[from->element]};
    memcpy(array.shape, from->shape, sizeof array.shape);
    array.values = (span){.bytes = from->values,
                          .size = polyad_cell_count(from->order, from->shape) * array.type.width};
    const bool ok = from->layout == POLYAD_DENSE ? read_dense(block, &array, problem)
                                                 : take_entries(block, from, problem);
    import_result_destroy(&block->input);
    block->input = (import_result){0};
    return ok;
}

/* Whether the file is a .npy file that can be read in place. Any other is left to the importer,
 * which also explains what is wrong with one. */
static bool is_plain_npy(int file, const read_options *options, raw_array *array) {
    for (int option = 0; option < READ_OPTION_COUNT; option++)
        if (options->text[option])
            return false;
    struct stat status;
    api_problem ignored = {0};
    const bool is_parsed =
        file >= 0 && fstat(file, &status) == 0 && S_ISREG(status.st_mode) &&
        npy_parse((span){.fd = file, .size = (uint64_t)status.st_size}, array, &ignored);
    problem_clear(&ignored);
    if (!is_parsed || array->order < POLYAD_MIN_ORDER || array_is_complex(array))
        return false;
    const size_t cells = polyad_cell_count(array->order, array->shape);
    return cells > 0 && array->values.size == polyad_times(cells, array->type.width);
}

/* The metadata that importing the file would give. */
static bool describe_npy(tensor_block *block, int order, api_problem *problem) {
    enum { SIZE = 64 * (POLYAD_MAX_ORDER + 1) };
    char modes[SIZE] = "", *text = polyad_arena_array(&block->arena, 2, SIZE);
    if (!text)
        return problem_no_memory(problem);
    for (int n = 0; n < order; n++)
        polyad_list_append(modes, sizeof modes, "{\"name\": null, \"labels\": null}");
    snprintf(text, 2 * SIZE, "{\"modes\": [%s], \"warnings\": [], \"format\": \"npy\"}", modes);
    block->outline.metadata = text;
    block->outline.metadata_size = strlen(text);
    return true;
}

static bool read_npy_block(tensor_block *block, const raw_array *array, size_t process,
                           size_t processes, api_problem *problem) {
    block->outline.tensor =
        (polyad_tensor){.order = array->order, .element = element_for(array->type)};
    memcpy(block->outline.tensor.shape, array->shape, sizeof array->shape);
    choose_cut(block, process, processes);
    return describe_npy(block, array->order, problem) && read_dense(block, array, problem);
}

static bool import_block(tensor_block *block, const fit_arguments *given, size_t process,
                         size_t processes, api_problem *problem) {
    fit_arguments arguments = *given;
    arguments.reading.part = process;
    arguments.reading.parts = processes;
    if (!fit_import(&arguments, &block->mask, &block->input, problem))
        return false;
    if (processes > 1 && !cut_is_possible(&block->input.stored.tensor, processes)) {
        block_destroy(block); /* it may be only a part */
        return import_block(block, given, 0, 1, problem);
    }
    return cut_input(block, process, processes, problem);
}

static bool read_file(tensor_block *block, const fit_arguments *arguments, size_t process,
                      size_t processes, api_problem *problem) {
    const int file = open(arguments->file, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    raw_array array;
    const bool ok = is_plain_npy(file, &arguments->reading, &array)
                        ? read_npy_block(block, &array, process, processes, problem)
                        : import_block(block, arguments, process, processes, problem);
    if (file >= 0)
        close(file);
    return ok;
}

static bool summarize(tensor_block *block, api_problem *problem) {
    polyad_error error;
    if (block->tensor.summary.known || polyad_tensor_summarize(&block->tensor, &error) == POLYAD_OK)
        return true;
    return block->cut.first == 0 ? problem_from_error(problem, &error)
                                 : problem_set(problem, PROBLEM_INVALID, "/tensor",
                                               "Counting from slice %zu of mode %d: %s",
                                               block->cut.first, block->cut.mode, error.message);
}

bool block_read(tensor_block *block, const tensor_origin *origin, size_t process, size_t processes,
                api_problem *problem) {
    *block = (tensor_block){0};
    const bool is_read = origin->arguments
                             ? read_file(block, origin->arguments, process, processes, problem)
                             : stored_open(origin->stored_path, &block->input.stored, problem) &&
                                   cut_input(block, process, processes, problem);
    return is_read && summarize(block, problem);
}

void block_destroy(tensor_block *block) {
    polyad_arena_release(&block->arena);
    import_result_destroy(&block->input);
    import_result_destroy(&block->mask);
    *block = (tensor_block){0};
}
