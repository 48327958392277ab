#include "api/formats/text/encoding.h"

#include "api/formats/text/charsets.h"

#include <errno.h>
#include <iconv.h>
#include <inttypes.h>
#include <string.h>

enum { BLOCK = 16 << 10, SAMPLE = 512 };

static const struct {
    const char *mark, *encoding;
    size_t size;
} MARKS[] = {
    {"\xEF\xBB\xBF", NULL, 3},   {"\xFF\xFE\0\0", "UTF-32LE", 4}, {"\0\0\xFE\xFF", "UTF-32BE", 4},
    {"\xFF\xFE", "UTF-16LE", 2}, {"\xFE\xFF", "UTF-16BE", 2},
};

static bool is_control(unsigned char c) {
    return c < ' ' && !(c >= '\t' && c <= '\r') && c != 0x1A && c != 0x1B;
}

/* The encoding that the text itself shows, by a mark or by the zero bytes of UTF-16. */
static const char *evident_encoding(const unsigned char *start, size_t size, size_t *mark_size) {
    for (size_t i = 0; i < sizeof MARKS / sizeof *MARKS; i++)
        if (size >= MARKS[i].size && memcmp(start, MARKS[i].mark, MARKS[i].size) == 0) {
            *mark_size = MARKS[i].size;
            return MARKS[i].encoding;
        }
    size_t little = 0, big = 0;
    for (size_t i = 0; i + 1 < size; i += 2) {
        little += !is_control(start[i]) && start[i] < 0x80 && start[i + 1] == 0;
        big += !is_control(start[i + 1]) && start[i + 1] < 0x80 && start[i] == 0;
    }
    *mark_size = 0;
    return little > size / 3 ? "UTF-16LE" : big > size / 3 ? "UTF-16BE" : NULL;
}

bool text_is_plausible(const unsigned char *start, size_t size) {
    size_t mark_size = 0;
    if (evident_encoding(start, size, &mark_size))
        return true;
    size_t controls = 0;
    for (size_t i = 0; i < size; i++)
        controls += is_control(start[i]);
    return controls <= size / 100;
}

/* The length of the UTF-8 character that starts here, or 0 if there is none. */
static size_t character_size(const unsigned char *at, size_t left) {
    const size_t size = at[0] < 0xC2 || at[0] > 0xF4 ? 0 : at[0] < 0xE0 ? 2 : at[0] < 0xF0 ? 3 : 4;
    if (size == 0 || size > left)
        return 0;
    for (size_t i = 1; i < size; i++)
        if ((at[i] & 0xC0) != 0x80)
            return 0;
    const bool overlong = (at[0] == 0xE0 && at[1] < 0xA0) || (at[0] == 0xF0 && at[1] < 0x90);
    const bool unassignable = (at[0] == 0xED && at[1] > 0x9F) || (at[0] == 0xF4 && at[1] > 0x8F);
    return overlong || unassignable ? 0 : size;
}

static bool is_ascii(const unsigned char block[BLOCK]) {
    unsigned char bits = 0;
    for (size_t i = 0; i < BLOCK; i++)
        bits |= block[i];
    return bits < 0x80;
}

/* Finds the first byte that is not UTF-8; `*offset` is the text's size if there is none. */
static bool find_foreign_byte(importer *in, span text, uint64_t *offset) {
    unsigned char block[BLOCK];
    for (*offset = 0; *offset < text.size;) {
        const size_t size = span_part(text, *offset, sizeof block).size;
        if (!span_read(text, *offset, block, size, in->problem))
            return false;
        size_t at = size == BLOCK && is_ascii(block) ? size : 0;
        for (size_t step = 1; at < size && step; at += step) {
            uint64_t word = UINT64_MAX;
            if (size - at >= sizeof word)
                memcpy(&word, block + at, sizeof word);
            step = !(word & 0x8080808080808080U) ? sizeof word
                   : block[at] < 0x80            ? 1
                                                 : character_size(block + at, size - at);
        }
        if (at == 0)
            break;
        *offset += at;
    }
    return true;
}

static bool convert_blocks(importer *in, iconv_t converter, const char *encoding, span text,
                           spool *out) {
    char raw[BLOCK / 4], converted[BLOCK];
    for (uint64_t offset = 0; offset < text.size;) {
        const size_t size = span_part(text, offset, sizeof raw).size;
        if (!span_read(text, offset, raw, size, in->problem))
            return false;
        char *from = raw, *to = converted;
        size_t left = size, room = sizeof converted;
        iconv(converter, &from, &left, &to, &room);
        if (left == size)
            return option_problem(in->problem, READ_ENCODING,
                                  "Byte %" PRIu64 " of the text is not valid %.40s. Save the file "
                                  "as UTF-8, or name its character set with encoding.",
                                  offset, encoding);
        offset += size - left;
        if (offset == text.size)
            iconv(converter, NULL, NULL, &to, &room);
        if (!spool_append(out, converted, sizeof converted - room, in->problem))
            return false;
    }
    return true;
}

static bool convert(importer *in, const char *encoding, span *text) {
    spool *out = reader_spool(in);
    if (!out)
        return false;
    /* Windows adds to Shift-JIS, and keeps the backslash where the standard has a yen sign. */
    const char *known = strcmp(encoding, "Shift-JIS") == 0 ? "CP932" : encoding;
    iconv_t converter = iconv_open("UTF-8", strchr(known, '/') ? "?" : known);
    if ((intptr_t)converter == -1)
        return option_problem(in->problem, READ_ENCODING,
                              "The character set \"%.40s\" is not known. Examples: utf-8, "
                              "windows-1252, windows-1251, shift_jis, gb18030.",
                              encoding);
    const bool ok =
        convert_blocks(in, converter, encoding, *text, out) && spool_span(out, text, in->problem);
    iconv_close(converter);
    return ok;
}

/* Text in another character set has few sequences that happen to be UTF-8. */
static bool is_mostly_utf8(const unsigned char *text, size_t size) {
    size_t characters = 0, strays = 0;
    for (size_t at = 0, step = 1; at < size; at += step ? step : 1) {
        step = text[at] < 0x80 ? 1 : character_size(text + at, size - at);
        characters += step > 1;
        strays += step == 0;
    }
    return characters > 2 * strays;
}

/* Takes each byte that is not UTF-8 for Latin-1, as from a line that another program added. */
static bool mend_strays(importer *in, span *text) {
    spool *out = reader_spool(in);
    for (span rest = *text; out && rest.size > 0;) {
        uint64_t sound = 0;
        unsigned char stray = 0;
        if (!reader_goes_on(in) || !find_foreign_byte(in, rest, &sound) ||
            !spool_append_span(out, span_part(rest, 0, sound), in->problem))
            return false;
        if (sound < rest.size &&
            (!span_read(rest, sound, &stray, 1, in->problem) ||
             !spool_append(out, (unsigned char[]){(unsigned char)(0xC0 | stray >> 6), stray & 0xBF},
                           2, in->problem)))
            return false;
        rest = span_part(rest, sound + 1, UINT64_MAX);
    }
    reader_warn(in, "The text is UTF-8 but for a few bytes, which were read as Latin-1.");
    return out && spool_span(out, text, in->problem);
}

bool text_decode(importer *in, span *text) {
    unsigned char start[SAMPLE] = {0};
    const size_t size = span_part(*text, 0, sizeof start).size;
    if (!span_read(*text, 0, start, size, in->problem))
        return false;
    size_t mark_size = 0;
    const char *encoding = evident_encoding(start, size, &mark_size);
    *text = span_part(*text, mark_size, UINT64_MAX);
    if (!mark_size && reader_option(in, READ_ENCODING))
        encoding = reader_option(in, READ_ENCODING);
    if (encoding)
        return convert(in, encoding, text);
    uint64_t foreign = 0;
    if (!find_foreign_byte(in, *text, &foreign))
        return false;
    if (foreign == text->size)
        return true;
    unsigned char block[BLOCK];
    /* What came before may have passed for UTF-8 by chance, so the sample starts on a plain byte.
     */
    const uint64_t from = foreign > BLOCK / 2 ? foreign - BLOCK / 2 : 0;
    size_t sampled = span_part(*text, from, sizeof block).size, skipped = 0;
    if (!span_read(*text, from, block, sampled, in->problem))
        return false;
    while (from > 0 && skipped < BLOCK / 2 && block[skipped] >= '@')
        skipped++;
    sampled -= skipped;
    memmove(block, block + skipped, sampled);
    if (is_mostly_utf8(block, sampled))
        return mend_strays(in, text);
    const char *asian = evident_asian_charset(block, sampled);
    reader_warn(in,
                "The text is not UTF-8, and was read as %s. If names or labels look wrong, "
                "give its character set with encoding.",
                asian ? asian : "Windows-1252");
    return convert(in, asian ? asian : "windows-1252", text);
}

bool names_decode(importer *in, span *names) {
    uint64_t foreign = 0;
    if (!find_foreign_byte(in, *names, &foreign))
        return false;
    if (foreign == names->size)
        return true;
    if (reader_option(in, READ_ENCODING))
        return convert(in, reader_option(in, READ_ENCODING), names);
    unsigned char block[BLOCK];
    const size_t sampled = span_part(*names, 0, sizeof block).size;
    if (!span_read(*names, 0, block, sampled, in->problem))
        return false;
    const char *asian = evident_asian_charset(block, sampled), *chosen = asian ? asian : "CP437";
    reader_warn(in,
                "The files' names are not UTF-8, and were read as %s. If they look wrong, "
                "give their character set with encoding.",
                chosen);
    return convert(in, chosen, names);
}
