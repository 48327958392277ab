/* Format detection, gzip, zip, .npz and stacks of matrices. */
#include "tests/fuzz/harness.h"

#include "api/formats/collections/stack.h"
#include "api/formats/text/encoding.h"

#include <string.h>

/* HDF5 is not our parser, and the child process is the defence against it. Checksums would stop
 * most changes to a zip, so an input with form feeds is also taken as the files of one. */
static bool read_ours(importer *in, span file) {
    if (memmem(file.bytes, file.size, "HDF", 3) || memmem(file.bytes, file.size, "MATLAB 7", 8))
        return reader_invalid(in, "Skipped.");
    const unsigned char *feed = memchr(file.bytes, '\f', file.size);
    if (!feed || !text_is_plausible(file.bytes, file.size < 4 ? file.size : 4))
        return every_reader.read_file(in, file);
    const size_t first = (size_t)(feed - file.bytes);
    const archive_member members[] = {{"a/s.csv", span_part(file, 0, first)},
                                      {"b/s.csv.gz", span_part(file, first + 1, UINT64_MAX)}};
    return read_stack(in, members, 2);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_ours, data, size);
}
