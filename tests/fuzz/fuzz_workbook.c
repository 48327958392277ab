/* xlsx. Checksums would stop most changes to a zip, so the input is its parts, between form feeds.
 */
#include "tests/fuzz/harness.h"

#include <zip.h>

static const char *const PARTS[] = {"xl/workbook.xml",
                                    "xl/_rels/workbook.xml.rels",
                                    "xl/sharedStrings.xml",
                                    "xl/styles.xml",
                                    "xl/1.xml",
                                    "xl/2.xml"};

static bool read_parts(importer *in, span rest) {
    static unsigned char packed[64 << 10];
    zip_source_t *memory = zip_source_buffer_create(NULL, 0, 0, NULL);
    zip_t *zip = zip_open_from_source(memory, ZIP_TRUNCATE, NULL);
    zip_source_keep(memory);
    for (size_t i = 0; i < sizeof PARTS / sizeof *PARTS; i++) {
        const span part = fuzz_take_part(&rest, '\f');
        zip_file_add(zip, PARTS[i], zip_source_buffer(zip, part.bytes + part.start, part.size, 0),
                     0);
        zip_set_file_compression(zip, i, ZIP_CM_STORE, 0);
    }
    zip_close(zip);
    zip_source_open(memory);
    const zip_int64_t size = zip_source_read(memory, packed, sizeof packed);
    zip_source_close(memory);
    zip_source_free(memory);
    return every_reader.read_file(in, (span){.bytes = packed, .size = (uint64_t)size});
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_reader(read_parts, data, size);
}
