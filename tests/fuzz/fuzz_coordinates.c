/* The .tns and Tensor Toolbox text readers. */
#include "tests/fuzz/harness.h"

extern const file_format coordinates_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&coordinates_format, data, size);
}
