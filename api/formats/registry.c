#include "api/formats/registry.h"

#include "api/formats/arrays/catalog.h"
#include "api/formats/child.h"
#include "api/formats/text/encoding.h"
#include "api/formats/unread.h"

/* clang-format off */
/* In the order that they are tried. */
#define FORMATS(each) \
    each(multipart_format) \
    each(tar_format) \
    each(compressed_format) \
    each(zip_format) \
    each(npy_format) \
    each(nifti_format) \
    each(mat5_format) \
    each(netcdf3_format) \
    each(tiff_format) \
    each(r_format) \
    each(hdf5_format) \
    each(json_format) \
    each(envi_format) \
    each(cary_format) \
    each(aqualog_format) \
    each(settings_format) \
    each(coordinates_format) \
    each(delimited_format)

/* What toolboxes and instruments make of a file of several arrays. */
#define ARRAY_LAYOUTS(each) \
    each(eeglab_layout) \
    each(fieldtrip_layout) \
    each(andi_layout) \
    each(minc_layout) \
    each(stardom_layout)
/* clang-format on */

#define DECLARED_FORMAT(name) extern const file_format name;
#define DECLARED_LAYOUT(name) extern const array_layout name;
#define LISTED(name) &(name),

FORMATS(DECLARED_FORMAT)
ARRAY_LAYOUTS(DECLARED_LAYOUT)
static const file_format *const formats[] = {FORMATS(LISTED) NULL};
static const array_layout *const array_layouts[] = {ARRAY_LAYOUTS(LISTED) NULL};

static const file_format *recognise(importer *in, const file_head *head, bool is_text) {
    for (const file_format *const *format = formats; *format && !in->problem->status; format++)
        if ((*format)->is_text == is_text && (*format)->probe(in, head))
            return *format;
    return NULL;
}

static bool read_as(importer *in, const file_format *format, span file) {
    if (!format)
        return false;
    in->format = format->name;
    return format->needs_child && !in->is_child ? read_in_child(in, file) : format->read(in, file);
}

static bool read_text(importer *in, span text) {
    file_head head;
    return head_read(in, text, &head) && check_known_text(in, &head) &&
           read_as(in, recognise(in, &head, true), text);
}

static bool read_file(importer *in, span file) {
    file_head head;
    if (!head_read(in, file, &head))
        return false;
    const file_format *binary = recognise(in, &head, false);
    if (binary || in->problem->status)
        return read_as(in, binary, file);
    const bool is_text = text_is_plausible(head.bytes, head.size);
    if (!check_known_marks(in, &head, is_text))
        return false;
    if (is_text)
        return text_decode(in, &file) && read_text(in, file);
    return problem_set(in->problem, PROBLEM_UNSUPPORTED, NULL,
                       "The file's format was not recognised. Polyad reads JSON, NumPy, MATLAB, "
                       "HDF5, NetCDF, NIfTI, TIFF, R, "
                       "xlsx, sparse text, CSV tables, and zips of these. Raw values, as in an "
                       ".fdt file or an ENVI image, must come "
                       "together with their header. With curl, send a file with --data-binary.");
}

const reader_table every_reader = {read_file, read_text, array_layouts};
