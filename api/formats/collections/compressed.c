/* Any other format, compressed. */
#include "api/formats/bytes/decompress.h"
#include "api/formats/reading/format.h"

static bool probe(importer *in, const file_head *head) {
    return compression_of(head->file, in->problem) != UNCOMPRESSED;
}

static bool read_compressed(importer *in, span file) {
    const compression kind = compression_of(file, in->problem);
    const uint64_t memory = kind == XZ ? XZ_MEMORY : 0;
    spool *unpacked = reader_spool(in);
    if (!unpacked || !reader_reserve(in, memory) || !decompress(kind, &file, unpacked, in->problem))
        return false;
    in->memory_used -= memory;
    return read_wrapped(in, file);
}

const file_format compressed_format = {"compressed", probe, read_compressed, .needs_child = true};
