/* The .npy reader. */
#include "tests/fuzz/harness.h"

extern const file_format npy_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&npy_format, data, size);
}
