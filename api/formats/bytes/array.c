/* Decodes a file's numbers to doubles. */
#include "api/formats/bytes/array.h"

#include <math.h>
#include <string.h>

enum { BLOCK_CELLS = 1024, WIDEST_CELL = 32 };

bool cell_type_known(cell_type type) {
    const unsigned width = type.kind == 'c' && type.width % 2 == 0 ? type.width / 2 : type.width;
    if (type.kind == 'f' || type.kind == 'c')
        return width == 2 || width == 4 || width == 8 || width == sizeof(long double);
    return (type.kind == 'i' || type.kind == 'u') &&
           (width == 1 || width == 2 || width == 4 || width == 8);
}

static double from_half(uint16_t bits) {
    const int exponent = bits >> 10 & 31, fraction = bits & 1023;
    double size = exponent ? ldexp(1024 + fraction, exponent - 25) : ldexp(fraction, -24);
    if (exponent == 31)
        size = fraction ? NAN : INFINITY;
    return bits >> 15 ? -size : size;
}

#define DECODE(source_type, convert)                                                               \
    for (size_t i = 0; i < count; i++) {                                                           \
        source_type value;                                                                         \
        memcpy(&value, raw + i * sizeof value, sizeof value);                                      \
        out[i] = convert(value);                                                                   \
    }                                                                                              \
    return

static void decode_floats(unsigned width, const unsigned char *raw, size_t count, double *out) {
    switch (width) {
    case 2:
        DECODE(uint16_t, from_half);
    case 4:
        DECODE(float, (double));
    case 8:
        memcpy(out, raw, count * sizeof *out);
        return;
    default:
        DECODE(long double, (double));
    }
}

static void decode_integers(int signed_width, const unsigned char *raw, size_t count, double *out) {
    switch (signed_width) {
    case -1:
        DECODE(int8_t, (double));
    case -2:
        DECODE(int16_t, (double));
    case -4:
        DECODE(int32_t, (double));
    case -8:
        DECODE(int64_t, (double));
    case 1:
        DECODE(uint8_t, (double));
    case 2:
        DECODE(uint16_t, (double));
    case 4:
        DECODE(uint32_t, (double));
    default:
        DECODE(uint64_t, (double));
    }
}

static void decode_native(cell_type type, const unsigned char *raw, size_t count, double *out) {
    if (type.kind == 'f')
        decode_floats(type.width, raw, count, out);
    else
        decode_integers(type.kind == 'i' ? -(int)type.width : (int)type.width, raw, count, out);
}

void cells_decode(cell_type type, const void *raw, size_t count, double *out) {
    if (type.kind == 'c') {
        type = (cell_type){'f', type.width / 2, type.swapped};
        count *= 2;
    }
    if (!type.swapped) {
        decode_native(type, raw, count, out);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        unsigned char turned[WIDEST_CELL] = {0};
        for (size_t byte = 0; byte < type.width; byte++)
            turned[byte] = ((const unsigned char *)raw)[(i + 1) * type.width - 1 - byte];
        decode_native(type, turned, 1, out + i);
    }
}

double cell_decode(cell_type type, const void *raw) {
    double value[2] = {0};
    cells_decode(type, raw, 1, value);
    return value[0];
}

bool array_is_complex(const raw_array *array) {
    return array->type.kind == 'c' || array->imaginary_type.kind;
}

static bool read_part(span source, cell_type type, size_t first, size_t count, double *out,
                      api_problem *problem) {
    if (type.kind == 'f' && type.width == sizeof *out && !type.swapped)
        return span_read(source, first * sizeof *out, out, count * sizeof *out, problem);
    unsigned char raw[BLOCK_CELLS * WIDEST_CELL];
    const size_t step = sizeof raw / type.width, parts = type.kind == 'c' ? 2 : 1;
    for (size_t done = 0; done < count; done += step) {
        const size_t cells = count - done < step ? count - done : step;
        if (!span_read(source, (first + done) * type.width, raw, cells * type.width, problem))
            return false;
        cells_decode(type, raw, cells, out + done * parts);
    }
    return true;
}

static bool read_stored(const raw_array *array, size_t first, size_t count, double *out,
                        api_problem *problem) {
    if (array->compute)
        return array->compute(array->context, first, count, out, problem);
    if (!array->imaginary_type.kind)
        return read_part(array->values, array->type, first, count, out, problem);
    double real[BLOCK_CELLS] = {0}, imaginary[BLOCK_CELLS] = {0};
    for (size_t done = 0; done < count; done += BLOCK_CELLS) {
        const size_t cells = count - done < BLOCK_CELLS ? count - done : BLOCK_CELLS;
        if (!read_part(array->values, array->type, first + done, cells, real, problem) ||
            !read_part(array->imaginary, array->imaginary_type, first + done, cells, imaginary,
                       problem))
            return false;
        for (size_t i = 0; i < cells; i++) {
            out[2 * (done + i)] = real[i];
            out[2 * (done + i) + 1] = imaginary[i];
        }
    }
    return true;
}

bool array_read(const raw_array *array, size_t first, size_t count, double *out,
                api_problem *problem) {
    if (!read_stored(array, first, count, out, problem))
        return false;
    const cell_packing *packing = &array->packing;
    const size_t parts = array_is_complex(array) ? 2 : 1;
    for (size_t fill = 0; fill < packing->fill_count; fill++)
        for (size_t i = 0; i < count * parts; i += parts)
            out[i] = out[i] == packing->fills[fill] ? NAN : out[i];
    if (packing->scale != 0 && (packing->scale != 1 || packing->offset != 0))
        for (size_t i = 0; i < count * parts; i++)
            out[i] = out[i] * packing->scale + packing->offset;
    return true;
}

bool array_append(const raw_array *array, size_t count, spool *out, api_problem *problem) {
    double block[2 * BLOCK_CELLS];
    const size_t width = (array_is_complex(array) ? 2 : 1) * sizeof *block;
    for (size_t done = 0; done < count; done += BLOCK_CELLS) {
        const size_t cells = count - done < BLOCK_CELLS ? count - done : BLOCK_CELLS;
        if (!array_read(array, done, cells, block, problem) ||
            !spool_append(out, block, cells * width, problem))
            return false;
    }
    return true;
}
