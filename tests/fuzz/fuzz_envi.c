/* An ENVI header, and after a form feed its values. */
#include "tests/fuzz/harness.h"

#include "api/formats/text/encoding.h"

extern const file_format envi_format;

static bool read_pair(importer *in, span file) {
    span header = fuzz_take_part(&file, '\f');
    in->format = envi_format.name;
    in->partner = (named_file){"a.raw", file};
    return text_decode(in, &header) && envi_format.read(in, header);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_pair, data, size);
}
