/* Cary Eclipse's CSV. */
#include "tests/fuzz/harness.h"

extern const file_format cary_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&cary_format, data, size);
}
