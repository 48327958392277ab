/* Format detection, compression, zip, tar, forms and .npz. */
#include "tests/fuzz/harness.h"

#include <string.h>

/* HDF5 is not our parser, and the child process is the defence against it. */
static bool read_ours(importer *in, span file) {
    if (memmem(file.bytes, file.size, "HDF", 3) || memmem(file.bytes, file.size, "MATLAB 7", 8))
        return reader_invalid(in, "Skipped.");
    return every_reader.read_file(in, file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_ours, data, size);
}
