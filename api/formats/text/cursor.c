#include "api/formats/text/cursor.h"

#include <string.h>
#include <strings.h>

enum { WINDOW = 64 << 10, LONGEST_LINE = 16 << 20 };

static bool resize(text_cursor *cursor, size_t capacity, size_t held) {
    char *buffer = reader_allocate(cursor->in, capacity + 1, 1);
    if (!buffer)
        return false;
    if (held)
        memcpy(buffer, cursor->at, held);
    cursor->buffer = cursor->at = buffer;
    cursor->capacity = capacity;
    return true;
}

bool cursor_start(text_cursor *cursor, importer *in, span source) {
    *cursor = (text_cursor){
        .in = in, .source = source, .buffer = cursor->buffer, .capacity = cursor->capacity};
    if (!cursor->buffer && !resize(cursor, source.size < WINDOW ? source.size + 1 : WINDOW, 0))
        return false;
    cursor->at = cursor->end = cursor->buffer;
    *cursor->end = '\0';
    return true;
}

size_t cursor_need(text_cursor *cursor, size_t size) {
    const size_t held = (size_t)(cursor->end - cursor->at);
    if (held >= size || cursor->loaded == cursor->source.size || cursor->failed)
        return held;
    if (size > cursor->capacity && !resize(cursor, 2 * size, held)) {
        cursor->failed = true;
        return held;
    }
    cursor->at = memmove(cursor->buffer, cursor->at, held);
    size_t more = span_part(cursor->source, cursor->loaded, cursor->capacity - held).size;
    if (!reader_goes_on(cursor->in) ||
        !span_read(cursor->source, cursor->loaded, cursor->at + held, more, cursor->in->problem)) {
        cursor->failed = true;
        more = 0;
    }
    cursor->loaded += more;
    cursor->end = cursor->at + held + more;
    *cursor->end = '\0';
    return held + more;
}

uint64_t cursor_offset(const text_cursor *cursor) {
    return cursor->loaded - (uint64_t)(cursor->end - cursor->at);
}

/* Whether the quote at `line[at]` is the first thing in a field. */
static bool opens_field(const char *line, size_t at, const char *delimiters) {
    while (at > 0 && line[at - 1] == ' ' && !strchr(delimiters, ' '))
        at--;
    return at == 0 || strchr(delimiters, line[at - 1]);
}

static bool refuse_line(text_cursor *cursor, bool quoted) {
    cursor->failed = true;
    if (quoted)
        return reader_malformed(cursor->in, "A quote that opens on line %zu is never closed.",
                                cursor->line + 1);
    return problem_set(cursor->in->problem, PROBLEM_TOO_LARGE, NULL,
                       "Line %zu is longer than the limit of %d bytes.", cursor->line + 1,
                       LONGEST_LINE);
}

bool cursor_line(text_cursor *cursor, const char *quotes, text_piece *line) {
    size_t size = 0, inner_breaks = 0;
    bool quoted = false;
    /* Two bytes are kept in view, to see CRLF and a doubled quote whole. */
    while (cursor_need(cursor, size + 2) > size) {
        const size_t plain = strcspn(cursor->at + size, quotes ? "\n\r\"" : "\n\r");
        const char *at = cursor->at + size;
        if (size > LONGEST_LINE)
            return refuse_line(cursor, quoted);
        if (plain) {
            size += plain;
        } else if (!*at) {
            cursor->failed = true;
            return reader_malformed(cursor->in, "Line %zu has a zero byte: the text is damaged.",
                                    cursor->line + 1);
        } else if (*at == '"' && quotes) {
            const bool doubled = quoted && at[1] == '"';
            quoted = doubled || (!quoted && opens_field(cursor->at, size, quotes));
            size += doubled ? 2 : 1;
        } else if (quoted) {
            inner_breaks += *at == '\n';
            size++;
        } else {
            break;
        }
    }
    if (cursor->failed || cursor->at == cursor->end)
        return false;
    if (quoted)
        return refuse_line(cursor, true);
    *line = (text_piece){cursor->at, size};
    cursor->at += size;
    cursor->at += cursor->at[0] == '\r' && cursor->at[1] == '\n' ? 2 : cursor->at < cursor->end;
    cursor->line += 1 + inner_breaks;
    return true;
}

/* The length of the space that starts (or ends) the piece, or 0. Ctrl-Z ends old DOS files. */
static size_t space_at_edge(text_piece piece, bool at_end) {
    static const char *const WIDE[] = {"\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x8B", "\xE3\x80\x80",
                                       "\xEF\xBB\xBF"};
    if (piece.size == 0)
        return 0;
    const unsigned char c = (unsigned char)piece.text[at_end ? piece.size - 1 : 0];
    if (c < 0x80)
        return c == ' ' || c == '\t' || c == 0x1A;
    for (size_t i = 0; i < sizeof WIDE / sizeof *WIDE; i++) {
        const size_t size = strlen(WIDE[i]);
        if (size <= piece.size &&
            memcmp(piece.text + (at_end ? piece.size - size : 0), WIDE[i], size) == 0)
            return size;
    }
    return 0;
}

text_piece piece_trimmed(text_piece piece) {
    for (size_t size; (size = space_at_edge(piece, false)); piece.size -= size)
        piece.text += size;
    for (size_t size; (size = space_at_edge(piece, true));)
        piece.size -= size;
    return piece;
}

bool piece_word(text_piece *rest, text_piece *word) {
    *rest = piece_trimmed(*rest);
    size_t size = 0;
    while (size < rest->size && rest->text[size] != ' ' && rest->text[size] != '\t')
        size++;
    *word = (text_piece){rest->text, size};
    *rest = (text_piece){rest->text + size, rest->size - size};
    return size > 0;
}

bool piece_is(text_piece piece, const char *text) {
    return piece.size == strlen(text) && strncasecmp(piece.text, text, piece.size) == 0;
}
