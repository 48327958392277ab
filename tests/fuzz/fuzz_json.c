/* JSON tensors, and job requests that hold one. */
#include "tests/fuzz/harness.h"

#include "api/formats/arrays/read_json.h"
#include "api/formats/text/encoding.h"

extern const file_format json_format;

static bool read_either(importer *in, span file) {
    json_t *body = NULL;
    const bool is_job = file.size > 2 && file.bytes[2] == 't';
    return text_decode(in, &file) &&
           (is_job ? read_json_job(in, file, &body) : json_format.read(in, file));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_either, data, size);
}
