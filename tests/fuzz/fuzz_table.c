/* Long and wide tables and matrices, with the detection of encodings and of text formats. */
#include "tests/fuzz/harness.h"

#include "api/formats/text/encoding.h"

static bool read_text(importer *in, span file) {
    return text_decode(in, &file) && every_reader.read_text(in, file);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_text, data, size);
}
