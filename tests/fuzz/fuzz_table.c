/* Long tables and matrices, with the detection of encodings and of text formats. */
#include "tests/fuzz/harness.h"

#include "api/formats/text/encoding.h"

static bool read_text(importer *in, span file) {
    return text_is_plausible(file.bytes, file.size < HEAD_SIZE ? file.size : HEAD_SIZE)
               ? every_reader.read_file(in, file)
               : reader_invalid(in, "Skipped.");
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_text, data, size);
}
