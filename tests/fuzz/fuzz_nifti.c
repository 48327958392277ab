/* The NIfTI reader. */
#include "tests/fuzz/harness.h"

extern const file_format nifti_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&nifti_format, data, size);
}
