/* The MATLAB version 5 reader, the choice of a variable, EEGLAB and FieldTrip. */
#include "tests/fuzz/harness.h"

extern const file_format mat5_format;

static bool read_with_values(importer *in, span file) {
    static const float VALUES[24] = {1, 2, 3};
    in->format = mat5_format.name;
    in->partner =
        (named_file){"a.fdt", {.bytes = (const unsigned char *)VALUES, .size = sizeof VALUES}};
    return mat5_format.read(in, file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_with_values, data, size);
}
