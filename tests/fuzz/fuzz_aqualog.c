/* Aqualog's exports. */
#include "tests/fuzz/harness.h"

extern const file_format aqualog_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&aqualog_format, data, size);
}
