/* Walks JSON text of any size. Arrays of numbers go to a spool, and all else to jansson. */
#ifndef POLYAD_API_FORMATS_TEXT_JSON_STREAM_H
#define POLYAD_API_FORMATS_TEXT_JSON_STREAM_H

#include "api/formats/text/cursor.h"

typedef struct json_stream {
    text_cursor cursor;
    uint64_t parsed;  /* bytes handed to jansson so far */
    unsigned objects; /* that are open around the cursor */
} json_stream;

/* The next character that is not white space, or 0 at the end. It is not taken. */
char json_stream_peek(json_stream *stream);

/* Calls `member` at each value of the object that comes next; it must take that value. */
bool json_stream_object(json_stream *stream, void *context,
                        bool (*member)(json_stream *stream, const char *name, void *context));

/* The next value, which the importer keeps; NULL comes with a problem. */
json_t *json_stream_value(json_stream *stream);

/* The nested, rectangular arrays that come next, as doubles; null is NaN. An empty array has order
 * 1 and length 0. `pointer` is their place in the document.
 *
 * Unless `heights` is NULL, a list of matrices may differ in their numbers of rows. If they do, it
 * is set to the list of those, which the importer keeps. The shape then has the greatest, and the
 * values follow each other without gaps. */
bool json_stream_array(json_stream *stream, const char *pointer, raw_array *array,
                       json_t **heights);

/* Checks that nothing follows. */
bool json_stream_end(json_stream *stream);

#endif
