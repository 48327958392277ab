#include "api/formats/registry.h"

#include "api/formats/child.h"
#include "api/formats/text/encoding.h"
#include "api/formats/unread.h"

/* clang-format off */
/* In the order that they are tried. */
#define FORMATS(each) \
    each(multipart_format) \
    each(tar_format) \
    each(npy_format) \
    each(nifti_format) \
    each(compressed_format) \
    each(zip_format) \
    each(mat5_format) \
    each(hdf5_format) \
    each(json_format) \
    each(coordinates_format) \
    each(delimited_format)
/* clang-format on */

#define DECLARED(name) extern const file_format name;
#define LISTED(name) &(name),
FORMATS(DECLARED)
static const file_format *const formats[] = {FORMATS(LISTED) NULL};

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
                       "The file's format was not recognised. Polyad reads JSON, .npy, .npz, "
                       "MATLAB 5 to 7.3, HDF5, NetCDF-4, NIfTI, .tns, Tensor Toolbox text, CSV "
                       "tables and zips of matrices. With curl, send it with --data-binary.");
}

const reader_table every_reader = {read_file, read_text, NULL};
