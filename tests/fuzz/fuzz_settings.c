/* Exports with settings above their data. */
#include "tests/fuzz/harness.h"

extern const file_format settings_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&settings_format, data, size);
}
