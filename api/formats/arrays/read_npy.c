/* NumPy's .npy files. */
#include "api/formats/arrays/npy.h"
#include "api/formats/reading/format.h"
#include "api/formats/stored/write_dense.h"

static bool read_npy(importer *in, span file) {
    raw_array array;
    if (!npy_parse(file, &array, in->problem))
        return false;
    const size_t cells = polyad_cell_count(array.order, array.shape);
    if (cells > 0 && array.values.size / cells > array.type.width)
        reader_warn(in, "The file goes on after its first array; the rest was not read.");
    return store_array(in, array);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, 0, MAGIC(NPY_MAGIC));
}

const file_format npy_format = {"npy", probe, read_npy, .needs_child = false};
