/* Any other format, compressed. */
#include "api/formats/bytes/inflate.h"
#include "api/formats/reading/format.h"

static bool probe(importer *in, const file_head *head) {
    return is_gzip(head->file, in->problem);
}

static bool read_compressed(importer *in, span file) {
    spool *unpacked = reader_spool(in);
    return unpacked && inflate_span(&file, true, unpacked, in->problem) && read_wrapped(in, file);
}

const file_format compressed_format = {"compressed", probe, read_compressed, .needs_child = true};
