/* NIfTI-1 and NIfTI-2 images, as single files. */
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"

#include <math.h>
#include <string.h>

typedef struct nifti_layout {
    unsigned size, magic_at, type_at, dimensions_at, offset_at, slope_at;
    const char *magic;
    unsigned integer_width, float_width;
    char offset_kind;
} nifti_layout;

static const nifti_layout LAYOUTS[] = {
    {348, 344, 70, 40, 108, 112, "n+1", 2, 4, 'f'},
    {540, 4, 12, 16, 168, 176, "n+2", 8, 8, 'i'},
};

static const struct {
    int code;
    char kind;
    unsigned width;
} TYPES[] = {{2, 'u', 1},   {4, 'i', 2},    {8, 'i', 4},    {16, 'f', 4},
             {32, 'c', 8},  {64, 'f', 8},   {256, 'i', 1},  {512, 'u', 2},
             {768, 'u', 4}, {1024, 'i', 8}, {1280, 'u', 8}, {1792, 'c', 16}};

static const nifti_layout *layout_of(const unsigned char *start, size_t size, bool *swapped) {
    for (size_t i = 0; i < sizeof LAYOUTS / sizeof *LAYOUTS; i++)
        for (int turn = 0; turn < 2; turn++) {
            const nifti_layout *layout = &LAYOUTS[i];
            *swapped = turn;
            if (size >= layout->size && memcmp(start + layout->magic_at, layout->magic, 4) == 0 &&
                cell_decode((cell_type){'u', 4, *swapped}, start) == layout->size)
                return layout;
        }
    return NULL;
}

static bool damaged(importer *in) {
    return reader_malformed(in, "The NIfTI header is damaged.");
}

static bool read_dimensions(importer *in, const unsigned char *at, cell_type type,
                            raw_array *array) {
    static const char *const NAMES[] = {"x", "y", "z", "t", NULL, NULL, NULL};
    const double order = cell_decode(type, at);
    if (order < 1 || order > 7)
        return damaged(in);
    array->order = (int)order;
    for (int mode = 0; mode < array->order; mode++) {
        const double length = cell_decode(type, at + (size_t)(mode + 1) * type.width);
        if (length < 1 || length > 0x1p53)
            return damaged(in);
        array->shape[mode] = (size_t)length;
        reader_name_mode(in, mode, NAMES[mode]);
    }
    return true;
}

static bool read_nifti(importer *in, span file) {
    unsigned char header[540] = {0};
    const size_t size = span_part(file, 0, sizeof header).size;
    bool swapped = false;
    if (!span_read(file, 0, header, size, in->problem))
        return false;
    const nifti_layout *layout = layout_of(header, size, &swapped);
    if (!layout)
        return damaged(in);
    raw_array array = {.column_major = true};
    const int code = (int)cell_decode((cell_type){'i', 2, swapped}, header + layout->type_at);
    for (size_t i = 0; i < sizeof TYPES / sizeof *TYPES; i++)
        if (TYPES[i].code == code)
            array.type = (cell_type){TYPES[i].kind, TYPES[i].width, swapped};
    if (!array.type.kind)
        return reader_invalid(in,
                              "The image has NIfTI data type %d, which is not a plain number (it "
                              "may be colour). Save it as float32.",
                              code);
    const cell_type real = {'f', layout->float_width, swapped};
    const double offset = cell_decode((cell_type){layout->offset_kind, real.width, swapped},
                                      header + layout->offset_at);
    if (!(offset < 0x1p53))
        return damaged(in);
    /* nifti1.h: a smaller offset stands for the least that there can be. */
    array.values = span_part(file, (uint64_t)fmax(offset, layout->size + 4), UINT64_MAX);
    const double slope = cell_decode(real, header + layout->slope_at);
    const double intercept = cell_decode(real, header + layout->slope_at + real.width);
    if (isfinite(slope) && slope != 0)
        array.packing =
            (cell_packing){.scale = slope, .offset = isfinite(intercept) ? intercept : 0};

    in->reshapes_by_column = true;
    return read_dimensions(in, header + layout->dimensions_at,
                           (cell_type){'i', layout->integer_width, swapped}, &array) &&
           store_array(in, array);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    bool swapped = false;
    return layout_of(head->bytes, head->size, &swapped);
}

const file_format nifti_format = {"nifti", probe, read_nifti, .needs_child = true};
