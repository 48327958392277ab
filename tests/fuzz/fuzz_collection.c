/* Sets of files: roles, logs, scans and grids. Form feeds part the files, each after a line with
 * its name. */
#include "tests/fuzz/harness.h"

#include "api/formats/collections/collection.h"

static bool read_files(importer *in, span rest) {
    member_set set;
    if (fuzz_is_foreign(rest) || !members_start(&set, in))
        return reader_invalid(in, "Skipped.");
    while (rest.size > 0) {
        span contents = fuzz_take_part(&rest, '\f');
        const span name = fuzz_take_part(&contents, '\n');
        if (!members_add(&set, (const char *)name.bytes + name.start, name.size, contents))
            return false;
    }
    return members_name(&set) && read_members(&set);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_files, data, size);
}
