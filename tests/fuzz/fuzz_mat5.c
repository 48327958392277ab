/* The MATLAB version 5 reader, and the choice of a variable. */
#include "tests/fuzz/harness.h"

extern const file_format mat5_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&mat5_format, data, size);
}
