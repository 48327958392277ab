#include "api/formats/bytes/inflate.h"

#include <zlib.h>

enum { BLOCK = 32 << 10, GZIP_WINDOW = MAX_WBITS + 16 };

bool is_gzip(span file, api_problem *problem) {
    unsigned char start[3] = {0};
    return file.size >= sizeof start && span_read(file, 0, start, sizeof start, problem) &&
           start[0] == 0x1F && start[1] == 0x8B && start[2] == Z_DEFLATED;
}

static bool inflate_all(api_problem *problem, z_stream *z, unsigned char *packed,
                        unsigned char *plain, span stream, bool gzip, spool *out) {
    for (uint64_t offset = 0;;) {
        if (z->avail_in == 0) {
            z->next_in = packed;
            z->avail_in = (uInt)span_part(stream, offset, BLOCK).size;
            if (!span_read(stream, offset, packed, z->avail_in, problem))
                return false;
            offset += z->avail_in;
        }
        z->next_out = plain;
        z->avail_out = BLOCK;
        const int status = inflate(z, Z_NO_FLUSH);
        if (status == Z_MEM_ERROR)
            return problem_no_memory(problem);
        if (status != Z_OK && status != Z_STREAM_END)
            return problem_set(problem, PROBLEM_MALFORMED, NULL, "The compressed data is %s.",
                               status == Z_BUF_ERROR ? "cut short" : "damaged");
        if (!spool_append(out, plain, BLOCK - z->avail_out, problem))
            return false;
        if (status != Z_STREAM_END)
            continue;
        /* A gzip file may be several streams end to end. */
        if (!gzip || !is_gzip(span_part(stream, offset - z->avail_in, UINT64_MAX), problem))
            return true;
        inflateReset(z);
    }
}

bool inflate_span(span *stream, bool gzip, spool *out, api_problem *problem) {
    unsigned char packed[BLOCK], plain[BLOCK];
    z_stream z = {0};
    if (inflateInit2(&z, gzip ? GZIP_WINDOW : MAX_WBITS) != Z_OK)
        return problem_no_memory(problem);
    const uint64_t start = out->size;
    const bool ok = inflate_all(problem, &z, packed, plain, *stream, gzip, out) &&
                    spool_span(out, stream, problem);
    inflateEnd(&z);
    *stream = span_part(*stream, start, UINT64_MAX);
    return ok;
}
