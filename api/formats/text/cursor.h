/* UTF-8 text, read through a window a piece at a time. */
#ifndef POLYAD_API_FORMATS_TEXT_CURSOR_H
#define POLYAD_API_FORMATS_TEXT_CURSOR_H

#include "api/formats/reading/reader.h"

typedef struct text_cursor {
    importer *in;
    span source;
    uint64_t loaded;         /* bytes of the source that have been through the buffer */
    char *buffer, *at, *end; /* a zero byte follows `end` */
    size_t capacity;
    size_t line; /* the line breaks that have been passed */
    bool failed; /* the problem is set, and the text seems to have ended */
} text_cursor;

/* Starts at the top of `source`. A cursor is {0} at first; starting it again reuses its buffer. */
bool cursor_start(text_cursor *cursor, importer *in, span source);

/* Makes `size` bytes available from `at`, if the text has them. Returns how many there are. */
size_t cursor_need(text_cursor *cursor, size_t size);
uint64_t cursor_offset(const text_cursor *cursor);

typedef struct text_piece {
    char *text;
    size_t size;
} text_piece;

/* Takes the next line, which ends at LF, CR or CRLF. The caller may change it, and it lasts until
 * the cursor is next used. If `quotes` holds delimiters, a field between two of them that is in
 * double quotes may hold line breaks. False at the end. */
bool cursor_line(text_cursor *cursor, const char *quotes, text_piece *line);

/* Drops spaces of every kind from both ends. */
text_piece piece_trimmed(text_piece piece);

/* Takes the next run of characters other than spaces and tabs from `rest`. False if none is left.
 */
bool piece_word(text_piece *rest, text_piece *word);
bool piece_is(text_piece piece, const char *text); /* in any case */

/* The arguments for "%.*s" that quote a piece in a message. */
#define PIECE_SHOWN(piece) (int)((piece).size < 60 ? (piece).size : 60), (piece).text

#endif
