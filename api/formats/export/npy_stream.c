/* Computes any range of a .npy file of a tensor, a model, or the two combined. */
#include "api/formats/arrays/npy.h"
#include "api/formats/export/export.h"
#include "api/formats/reading/wording.h"

#include <math.h>
#include <string.h>

enum { BLOCK_CELLS = 2048 };
#define MAX_DENSIFIED (UINT64_C(16) << 30)

_Static_assert(sizeof((npy_stream){0}.header) == NPY_HEADER_SIZE, "the header must fit");

bool npy_content_named(const char *name, npy_content *content, api_problem *problem) {
    static const char *const NAMES[] = {
        [NPY_MODEL] = "model", [NPY_RESIDUAL] = "residual", [NPY_FILLED] = "filled"};
    for (int i = NPY_MODEL; i <= NPY_FILLED; i++)
        if (strcmp(name, NAMES[i]) == 0) {
            *content = (npy_content)i;
            return true;
        }
    return problem_set(problem, PROBLEM_INVALID, NULL,
                       "A reconstruction is model, residual or filled, not \"%.80s\".", name);
}

bool npy_stream_open(npy_stream *stream, npy_content content, const polyad_tensor *tensor,
                     const polyad_model *model, api_problem *problem) {
    const bool of_model = content == NPY_MODEL;
    const int order = of_model ? model->order : tensor->order;
    const size_t *shape = of_model ? model->shape : tensor->shape;
    *stream = (npy_stream){
        .tensor = tensor,
        .model = model,
        .content = content,
        .is_complex = of_model ? model->is_complex : tensor->element == POLYAD_COMPLEX128,
    };
    if (!of_model && content != NPY_DATA &&
        (model->order != order || model->is_complex != stream->is_complex ||
         memcmp(model->shape, shape, (size_t)order * sizeof *shape) != 0))
        return problem_set(problem, PROBLEM_INTERNAL, NULL, "The model is not of this tensor.");
    const size_t cells = polyad_cell_count(order, shape), width = stream->is_complex ? 16 : 8;
    const bool dense = tensor && tensor->layout == POLYAD_DENSE;
    if (cells == 0 || (!dense && cells > MAX_DENSIFIED / width))
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "Written out in full, a %s tensor passes the limit of 16 GiB. Compute "
                           "the cells that you need from the factors.",
                           shape_as_text(order, shape).text);
    stream->header_size =
        npy_header(stream->header, stream->is_complex ? "c16" : "f8", false, order, shape);
    stream->size = stream->header_size + cells * width;
    return true;
}

static size_t cell_of_entry(const polyad_tensor *tensor, size_t entry) {
    size_t cell = 0;
    for (int mode = 0; mode < tensor->order; mode++)
        cell = cell * tensor->shape[mode] +
               tensor->indices[entry * (size_t)tensor->order + (size_t)mode];
    return cell;
}

static void read_data(const polyad_tensor *tensor, size_t first, size_t count, double *out) {
    if (tensor->layout == POLYAD_DENSE) {
        polyad_tensor_read(tensor, first, count, out);
        return;
    }
    for (size_t i = 0; i < count; i++)
        out[i] = tensor->layout == POLYAD_SPARSE ? 0 : NAN;
    size_t entry = 0;
    for (size_t high = tensor->entries; entry < high;) {
        const size_t middle = entry + (high - entry) / 2;
        if (cell_of_entry(tensor, middle) < first)
            entry = middle + 1;
        else
            high = middle;
    }
    for (; entry < tensor->entries && cell_of_entry(tensor, entry) < first + count; entry++)
        out[cell_of_entry(tensor, entry) - first] = ((const double *)tensor->values)[entry];
}

static void read_cells(const npy_stream *stream, bool of_model, size_t first, size_t count,
                       double *out) {
    if (of_model)
        polyad_model_evaluate(stream->model, first, count, out);
    else
        read_data(stream->tensor, first, count, out);
    if (stream->convert)
        stream->convert(stream->context, first, count, out);
}

static void compute(const npy_stream *stream, size_t first, size_t count, double *out) {
    read_cells(stream, stream->content == NPY_MODEL, first, count, out);
    if (stream->content == NPY_MODEL || stream->content == NPY_DATA)
        return;
    double model[2 * BLOCK_CELLS];
    read_cells(stream, true, first, count, model);
    for (size_t i = 0; i < (stream->is_complex ? 2 * count : count); i++)
        out[i] = stream->content == NPY_RESIDUAL ? out[i] - model[i]
                 : isnan(out[i])                 ? model[i]
                                                 : out[i];
}

size_t npy_stream_read(const npy_stream *stream, uint64_t position, void *buffer, size_t size) {
    const size_t width = stream->is_complex ? 16 : 8;
    size = span_part((span){.size = stream->size}, position, size).size;
    double block[2 * BLOCK_CELLS] = {0};
    for (size_t done = 0, piece = 0; done < size; done += piece, position += piece) {
        const char *from = NULL;
        if (position < stream->header_size) {
            from = stream->header + position;
            piece = stream->header_size - position;
        } else {
            const size_t offset = position - stream->header_size, skipped = offset % width;
            const size_t wanted = (skipped + size - done + width - 1) / width;
            const size_t count = wanted < BLOCK_CELLS ? wanted : BLOCK_CELLS;
            compute(stream, offset / width, count, block);
            from = (const char *)block + skipped;
            piece = count * width - skipped;
        }
        piece = piece < size - done ? piece : size - done;
        memcpy((char *)buffer + done, from, piece);
    }
    return size;
}
