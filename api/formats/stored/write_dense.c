/* Stores a dense array: reshapes it, puts it in C order, marks its missing cells, and writes it in
 * the narrowest type that holds it. The values pass through a small buffer twice. */
#include "api/formats/stored/write_dense.h"

#include "api/formats/bytes/transpose.h"
#include "api/formats/stored/mask.h"
#include "api/formats/stored/ragged.h"
#include "api/formats/stored/sentinels.h"
#include "api/formats/stored/write_header.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK_CELLS = 32 << 10 };

typedef struct block_reader {
    importer *in;
    const raw_array *array;
    sentinels marks;
    size_t parts; /* doubles in a cell */
    double *values;
    void *spare; /* as many floats: the mask's bytes, then the narrowed values */
} block_reader;

static bool check_array(importer *in, const raw_array *array) {
    const size_t cells = array->order ? polyad_cell_count(array->order, array->shape) : 1;
    if (cells == 0)
        return reader_invalid(in, "The array is %s, which is empty or too large.",
                              shape_as_text(array->order, array->shape).text);
    if (array->compute)
        return true;
    if (array->values.size / array->type.width < cells ||
        (array->imaginary_type.kind && array->imaginary.size / array->imaginary_type.width < cells))
        return reader_malformed(in, "The file is cut short: it holds too few values for %s.",
                                shape_as_text(array->order, array->shape).text);
    return true;
}

static bool transpose_part(importer *in, const raw_array *array, size_t width, span *part) {
    size_t shape[POLYAD_MAX_ORDER];
    int order = 0;
    for (int i = 0; i < array->order; i++) {
        const size_t length = array->shape[array->column_major ? i : array->order - 1 - i];
        if (length > 1)
            shape[order++] = length;
    }
    if (order < 2)
        return true;
    spool *turned = reader_spool(in);
    return turned && array_transpose(*part, order, shape, width, turned, in->problem) &&
           spool_span(turned, part, in->problem);
}

static bool set_memory_order(importer *in, raw_array *array, bool column_major) {
    if (array->column_major == column_major)
        return true;
    if (!transpose_part(in, array, array->type.width, &array->values) ||
        (array->imaginary_type.kind &&
         !transpose_part(in, array, array->imaginary_type.width, &array->imaginary)))
        return false;
    array->column_major = column_major;
    return true;
}

/* Replaces a length of 0 with the one that gives `cells` in all; false if no length does. */
static bool complete_shape(int order, size_t *shape, size_t cells) {
    for (int mode = 0; mode < order; mode++)
        if (shape[mode] == 0) {
            shape[mode] = 1;
            const size_t others = polyad_cell_count(order, shape);
            shape[mode] = others ? cells / others : 0;
        }
    return polyad_cell_count(order, shape) == cells;
}

static bool reshape(importer *in, raw_array *array) {
    raw_array next = *array;
    if (!reader_option(in, READ_SHAPE) ||
        !read_options_shape(&in->options, &next.order, next.shape))
        return true;
    if (json_object_get(json_array_get(json_object_get(in->metadata, "modes"), 1), "lengths"))
        return option_problem(in->problem, READ_SHAPE,
                              "The matrices differ in their rows, and cannot be reshaped.");
    const size_t cells = array->order ? polyad_cell_count(array->order, array->shape) : 1;
    if (!complete_shape(next.order, next.shape, cells))
        return option_problem(in->problem, READ_SHAPE,
                              "The array is %s, with %zu cells, and cannot be reshaped to %.200s.",
                              shape_as_text(array->order, array->shape).text, cells,
                              in->options.text[READ_SHAPE]);
    const bool by_column = reader_option(in, READ_ORDER) ? reader_option_is(in, READ_ORDER, "F")
                                                         : in->reshapes_by_column;
    if (!set_memory_order(in, array, by_column))
        return false;
    /* Leading modes that keep their length keep their meaning, and so their labels. */
    int kept = 0;
    while (kept < next.order && kept < array->order && next.shape[kept] == array->shape[kept])
        kept++;
    json_t *modes = json_object_get(in->metadata, "modes");
    while (json_array_size(modes) > (size_t)kept)
        json_array_remove(modes, (size_t)kept);
    array->order = next.order;
    memcpy(array->shape, next.shape, sizeof next.shape);
    return true;
}

static bool check_shape(importer *in, const raw_array *array) {
    const shape_text shape = shape_as_text(array->order, array->shape);
    if (array->order < POLYAD_MIN_ORDER)
        return option_problem(in->problem, READ_SHAPE,
                              "A tensor needs at least %d modes, and this array has %d (%s). Give "
                              "a shape to fold it into.",
                              POLYAD_MIN_ORDER, array->order, shape.text);
    return mask_align(in, array->order, array->shape);
}

static bool read_block(const block_reader *reader, size_t first, size_t count) {
    const import_mask *mask = &reader->in->mask;
    const unsigned char *hidden = reader->spare;
    if (!reader_goes_on(reader->in) ||
        !array_read(reader->array, first, count, reader->values, reader->in->problem) ||
        (mask->order && !span_read(mask->cells, first, reader->spare, count, reader->in->problem)))
        return false;
    if (!mask->order && !reader->marks.count && reader->parts == 1)
        return true;
    for (size_t i = 0; i < count; i++) {
        double *cell = reader->values + i * reader->parts, *last = cell + reader->parts - 1;
        const bool marked = sentinels_match(&reader->marks, *cell) && (last == cell || *last == 0);
        if (marked || (mask->order && hidden[i]) || isnan(*cell) || isnan(*last))
            *cell = *last = NAN;
    }
    return true;
}

static bool is_missing_row(void *context, size_t slice, size_t row) {
    const block_reader *reader = context;
    const size_t width = reader->array->shape[2];
    const size_t first = (slice * reader->array->shape[1] + row) * width;
    for (size_t done = 0; done < width; done += BLOCK_CELLS) {
        const size_t count = width - done < BLOCK_CELLS ? width - done : BLOCK_CELLS;
        if (!read_block(reader, first + done, count))
            return false;
        for (size_t i = 0; i < count * reader->parts; i++)
            if (!isnan(reader->values[i]))
                return false;
    }
    return true;
}

static bool refuse_block(const block_reader *reader, size_t first, size_t count,
                         const polyad_error *error) {
    const raw_array *array = reader->array;
    for (size_t i = 0; i < count * reader->parts; i++) {
        if (!isinf(reader->values[i]))
            continue;
        char index[POLYAD_MAX_ORDER * 24] = "";
        size_t stride = polyad_cell_count(array->order, array->shape);
        for (int mode = 0; mode < array->order; mode++) {
            stride /= array->shape[mode];
            list_append(index, sizeof index, "%zu",
                        (first + i / reader->parts) / stride % array->shape[mode]);
        }
        return reader_invalid(reader->in,
                              "Cell (%s) is infinite. Values must be finite: use NaN or null for "
                              "a missing cell, or give missing=inf.",
                              index);
    }
    return problem_set(reader->in->problem, PROBLEM_INVALID, NULL, "%s", error->message);
}

static polyad_element wider(polyad_element a, polyad_element b) {
    if (a == b || polyad_element_size(a) > polyad_element_size(b))
        return a;
    return polyad_element_size(a) == polyad_element_size(b) ? POLYAD_FLOAT32 : b;
}

/* `in_place` is NULL, or the doubles that reading would give. */
static bool summarize(const block_reader *reader, const double *in_place, size_t cells,
                      polyad_summary *total) {
    const polyad_element element = reader->parts == 2 ? POLYAD_COMPLEX128 : POLYAD_FLOAT64;
    *total = (polyad_summary){.known = true, .narrowest = POLYAD_UINT8};
    for (size_t first = 0; first < cells; first += BLOCK_CELLS) {
        const size_t count = cells - first < BLOCK_CELLS ? cells - first : BLOCK_CELLS;
        polyad_tensor block = {.order = 2,
                               .shape = {1, count},
                               .element = element,
                               .values = in_place ? in_place + first : reader->values};
        polyad_error error = {0};
        if (!(in_place ? reader_goes_on(reader->in) : read_block(reader, first, count)))
            return false;
        if (polyad_tensor_summarize(&block, &error) != POLYAD_OK)
            return read_block(reader, first, count) && refuse_block(reader, first, count, &error);
        total->norm = hypot(total->norm, block.summary.norm);
        total->negative_norm = hypot(total->negative_norm, block.summary.negative_norm);
        total->missing += block.summary.missing;
        total->negative += block.summary.negative;
        total->narrowest = wider(total->narrowest, block.summary.narrowest);
    }
    if (reader->parts == 2)
        total->narrowest = POLYAD_COMPLEX128;
    if (!isfinite(total->norm))
        return reader_invalid(reader->in, "The values are too large: their norm overflows.");
    return total->missing < cells || reader_invalid(reader->in, "Every cell is missing.");
}

#define NARROW(type)                                                                               \
    for (size_t i = 0; i < count; i++)                                                             \
        ((type *)reader->spare)[i] = (type)reader->values[i];                                      \
    return reader->spare

static const void *narrowed(const block_reader *reader, size_t count, polyad_element element) {
    switch (element) {
    case POLYAD_FLOAT32:
        NARROW(float);
    case POLYAD_INT16:
        NARROW(int16_t);
    case POLYAD_UINT16:
        NARROW(uint16_t);
    case POLYAD_UINT8:
        NARROW(uint8_t);
    default:
        return reader->values;
    }
}

static bool write_values(const block_reader *reader, size_t cells, polyad_element element) {
    for (size_t first = 0; first < cells; first += BLOCK_CELLS) {
        const size_t count = cells - first < BLOCK_CELLS ? cells - first : BLOCK_CELLS;
        if (!read_block(reader, first, count) ||
            !spool_append(&reader->in->output, narrowed(reader, count, element),
                          count * polyad_element_size(element), reader->in->problem))
            return false;
    }
    return true;
}

bool array_in_c_order(importer *in, raw_array *array) {
    return check_array(in, array) && set_memory_order(in, array, false);
}

static bool reserve_blocks(block_reader *reader, size_t cells) {
    const size_t block = cells < BLOCK_CELLS ? cells : BLOCK_CELLS;
    reader->values = reader_allocate(reader->in, block * reader->parts, sizeof(double));
    reader->spare = reader_allocate(reader->in, block, sizeof(float));
    return reader->values && reader->spare;
}

static cell_type type_of(polyad_element element) {
    static const char kinds[] = {
        [POLYAD_FLOAT64] = 'f', [POLYAD_FLOAT32] = 'f', [POLYAD_INT16] = 'i',
        [POLYAD_UINT16] = 'u',  [POLYAD_UINT8] = 'u',   [POLYAD_COMPLEX128] = 'c'};
    return (cell_type){kinds[element], (unsigned)polyad_element_size(element), false};
}

bool dense_summarize(importer *in, polyad_tensor *tensor) {
    const size_t cells = polyad_cell_count(tensor->order, tensor->shape);
    raw_array array = {.order = tensor->order, .type = type_of(tensor->element)};
    array.values = (span){.bytes = tensor->values, .size = cells * array.type.width};
    memcpy(array.shape, tensor->shape, sizeof array.shape);
    block_reader reader = {.in = in, .array = &array, .parts = array_is_complex(&array) ? 2 : 1};
    return check_array(in, &array) && check_shape(in, &array) && reserve_blocks(&reader, cells) &&
           summarize(&reader, tensor->element == POLYAD_FLOAT64 ? tensor->values : NULL, cells,
                     &tensor->summary);
}

bool store_array(importer *in, raw_array array) {
    if (in->is_member) {
        in->array = array;
        return array_in_c_order(in, &in->array);
    }
    block_reader reader = {.in = in, .array = &array, .parts = array_is_complex(&array) ? 2 : 1};
    if (!check_array(in, &array) || !sentinels_read(in, array.type, &reader.marks) ||
        !reshape(in, &array) || !check_shape(in, &array) || !set_memory_order(in, &array, false))
        return false;
    polyad_tensor tensor = {.order = array.order};
    memcpy(tensor.shape, array.shape, sizeof tensor.shape);
    const size_t cells = polyad_cell_count(array.order, array.shape);
    if (!reserve_blocks(&reader, cells) || !summarize(&reader, NULL, cells, &tensor.summary) ||
        !ragged_settle(in, &array, is_missing_row, &reader))
        return false;
    tensor.element = tensor.summary.narrowest;
    return store_header(in, &tensor) && write_values(&reader, cells, tensor.element) &&
           store_companions(in);
}
