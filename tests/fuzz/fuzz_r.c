/* R's serialization, and lists of EEMs. */
#include "tests/fuzz/harness.h"

extern const file_format r_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&r_format, data, size);
}
