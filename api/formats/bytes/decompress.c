#include "api/formats/bytes/decompress.h"

#include <bzlib.h>
#include <lzma.h>
#include <string.h>
#include <zlib.h>

enum { BLOCK = 32 << 10, GZIP_WINDOW = MAX_WBITS + 16 };

typedef enum outcome { GOING, ENDED, DAMAGED, NO_MEMORY, TOO_DEMANDING } outcome;

typedef struct decoder {
    compression kind;
    unsigned char *from, *to;
    unsigned left, room;
    union {
        z_stream zlib;
        bz_stream bzip2;
        lzma_stream xz;
    };
} decoder;

compression compression_of(span file, api_problem *problem) {
    unsigned char start[10] = {0};
    if (!span_read(file, 0, start, span_part(file, 0, sizeof start).size, problem))
        return UNCOMPRESSED;
    if (start[0] == 0x1F && start[1] == 0x8B && start[2] == Z_DEFLATED)
        return GZIP;
    if (memcmp(start, "BZh", 3) == 0 && memcmp(start + 4, "1AY&SY", 6) == 0)
        return BZIP2;
    return start[0] == 0xFD && memcmp(start + 1, "7zXZ", 4) == 0 ? XZ : UNCOMPRESSED;
}

static bool begin(decoder *d) {
    if (d->kind == XZ) {
        d->xz = (lzma_stream)LZMA_STREAM_INIT;
        return lzma_stream_decoder(&d->xz, XZ_MEMORY, 0) == LZMA_OK;
    }
    if (d->kind == BZIP2) {
        d->bzip2 = (bz_stream){0};
        return BZ2_bzDecompressInit(&d->bzip2, 0, 0) == BZ_OK;
    }
    d->zlib = (z_stream){0};
    return inflateInit2(&d->zlib, d->kind == GZIP ? GZIP_WINDOW : MAX_WBITS) == Z_OK;
}

static void end(decoder *d) {
    if (d->kind == XZ)
        lzma_end(&d->xz);
    else if (d->kind == BZIP2)
        BZ2_bzDecompressEnd(&d->bzip2);
    else
        inflateEnd(&d->zlib);
}

/* The three libraries name these members alike. The result of `call` goes to `status`. */
#define RUN(stream, call)                                                                          \
    (stream).next_in = (void *)d->from;                                                            \
    (stream).avail_in = d->left;                                                                   \
    (stream).next_out = (void *)d->to;                                                             \
    (stream).avail_out = d->room;                                                                  \
    status = (int)(call);                                                                          \
    d->left = (unsigned)(stream).avail_in;                                                         \
    d->room = (unsigned)(stream).avail_out

static outcome step(decoder *d) {
    int status = 0;
    if (d->kind == XZ) {
        RUN(d->xz, lzma_code(&d->xz, LZMA_RUN));
        return status == LZMA_OK || status == LZMA_BUF_ERROR ? GOING
               : status == LZMA_STREAM_END                   ? ENDED
               : status == LZMA_MEM_ERROR                    ? NO_MEMORY
               : status == LZMA_MEMLIMIT_ERROR               ? TOO_DEMANDING
                                                             : DAMAGED;
    }
    if (d->kind == BZIP2) {
        RUN(d->bzip2, BZ2_bzDecompress(&d->bzip2));
        return status == BZ_OK           ? GOING
               : status == BZ_STREAM_END ? ENDED
               : status == BZ_MEM_ERROR  ? NO_MEMORY
                                         : DAMAGED;
    }
    RUN(d->zlib, inflate(&d->zlib, Z_NO_FLUSH));
    return status == Z_OK || status == Z_BUF_ERROR ? GOING
           : status == Z_STREAM_END                ? ENDED
           : status == Z_MEM_ERROR                 ? NO_MEMORY
                                                   : DAMAGED;
}

static bool refuse(outcome result, api_problem *problem) {
    if (result == NO_MEMORY)
        return problem_no_memory(problem);
    if (result == TOO_DEMANDING)
        return problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                           "The xz stream has a dictionary past the limit of 64 MiB. Compress it "
                           "with one of the presets, such as xz -9.");
    return problem_set(problem, PROBLEM_MALFORMED, NULL, "The compressed data is %s.",
                       result == GOING ? "cut short" : "damaged");
}

/* Decodes one stream, and drops it from the front of `rest`. */
static bool decode(decoder *d, span *rest, spool *out, api_problem *problem) {
    unsigned char packed[BLOCK], plain[BLOCK];
    size_t loaded = 0;
    for (outcome result = GOING; result != ENDED;) {
        if (d->left == 0) {
            loaded = span_part(*rest, 0, BLOCK).size;
            d->left = (unsigned)loaded;
            if (!span_read(*rest, 0, packed, loaded, problem))
                return false;
        }
        const unsigned offered = d->left;
        d->from = packed + loaded - offered;
        d->to = plain;
        d->room = BLOCK;
        result = step(d);
        *rest = span_part(*rest, offered - d->left, UINT64_MAX);
        const bool is_stuck = result == GOING && d->left == offered && d->room == BLOCK;
        if (result > ENDED || is_stuck)
            return refuse(result, problem);
        if (!spool_append(out, plain, BLOCK - d->room, problem))
            return false;
    }
    return true;
}

bool decompress(compression kind, span *stream, spool *out, api_problem *problem) {
    const uint64_t start = out->size;
    /* A file may be several streams end to end. */
    do {
        decoder d = {.kind = kind};
        const bool ok = begin(&d) ? decode(&d, stream, out, problem) : problem_no_memory(problem);
        end(&d);
        if (!ok)
            return false;
    } while (compression_of(*stream, problem) == kind);
    if (!spool_span(out, stream, problem))
        return false;
    *stream = span_part(*stream, start, UINT64_MAX);
    return true;
}
