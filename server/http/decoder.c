#include "server/http/decoder.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define ZLIB_CONST
#include <zlib.h>

enum { GZIP_FIRST_BYTE = 0x1f, GZIP_OR_ZLIB = MAX_WBITS + 32 };

struct body_decoder {
    z_stream stream;
    bool is_gzip, has_begun, is_plain, is_within;
};

static bool is_named(const char *encoding, const char *name) {
    for (const char *at = encoding; at && *at;) {
        at += strspn(at, ", \t");
        const size_t length = strcspn(at, ", \t");
        if (length == strlen(name) && strncasecmp(at, name, length) == 0)
            return true;
        at += length;
    }
    return false;
}

/* Other values are passed over: clients put such things as a character set here. */
bool decoder_create(const char *encoding, body_decoder **decoder, api_problem *problem) {
    if (is_named(encoding, "br") || is_named(encoding, "zstd") || is_named(encoding, "compress"))
        return problem_set(problem, PROBLEM_UNSUPPORTED, NULL,
                           "This service reads the Content-Encoding gzip or deflate, not %.60s.",
                           encoding);
    const bool is_gzip = is_named(encoding, "gzip") || is_named(encoding, "x-gzip");
    if (!is_gzip && !is_named(encoding, "deflate"))
        return true;
    body_decoder *made = calloc(1, sizeof *made);
    if (!made || inflateInit2(&made->stream, GZIP_OR_ZLIB) != Z_OK) {
        free(made);
        return problem_no_memory(problem);
    }
    made->is_gzip = is_gzip;
    *decoder = made;
    return true;
}

void decoder_destroy(body_decoder *decoder) {
    if (decoder)
        inflateEnd(&decoder->stream);
    free(decoder);
}

/* A proxy may have decoded the body and left the header. */
static bool looks_encoded(const body_decoder *decoder, unsigned char first) {
    return first == GZIP_FIRST_BYTE || (!decoder->is_gzip && (first & 0x8f) == Z_DEFLATED);
}

bool decoder_feed(body_decoder *decoder, const char *bytes, size_t size,
                  bool (*take)(void *context, const char *bytes, size_t size), void *context,
                  api_problem *problem) {
    if (!decoder->has_begun)
        decoder->is_plain = !looks_encoded(decoder, (unsigned char)bytes[0]);
    decoder->has_begun = true;
    if (decoder->is_plain)
        return take(context, bytes, size);
    z_stream *stream = &decoder->stream;
    char block[32 << 10];
    stream->next_in = (const Bytef *)bytes;
    stream->avail_in = (uInt)size;
    do {
        stream->next_out = (Bytef *)block;
        stream->avail_out = sizeof block;
        const int code = inflate(stream, Z_NO_FLUSH);
        if (code == Z_MEM_ERROR)
            return problem_no_memory(problem);
        if (code != Z_OK && code != Z_STREAM_END && code != Z_BUF_ERROR)
            return problem_set(problem, PROBLEM_MALFORMED, NULL,
                               "The body's Content-Encoding cannot be undone: %s.",
                               stream->msg ? stream->msg : "it needs a dictionary");
        const size_t made = sizeof block - stream->avail_out;
        if (made > 0 && !take(context, block, made))
            return false;
        decoder->is_within = code != Z_STREAM_END;
        if (code == Z_STREAM_END)
            inflateReset(stream); /* another member may follow */
    } while (stream->avail_in > 0 || (decoder->is_within && stream->avail_out == 0));
    return true;
}

bool decoder_check_end(const body_decoder *decoder, api_problem *problem) {
    return !decoder->is_within ||
           problem_set(problem, PROBLEM_MALFORMED, NULL, "The compressed body is cut short.");
}
