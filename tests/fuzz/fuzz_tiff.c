/* What is ours of the TIFF reader: pages, blocks and notes. */
#include "tests/fuzz/harness.h"

extern const file_format tiff_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&tiff_format, data, size);
}
