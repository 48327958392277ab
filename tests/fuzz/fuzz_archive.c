/* Format detection, compression, zip, tar, forms and .npz. */
#include "tests/fuzz/harness.h"

static bool read_ours(importer *in, span file) {
    return fuzz_is_foreign(file) ? reader_invalid(in, "Skipped.")
                                 : every_reader.read_file(in, file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_ours, data, size);
}
