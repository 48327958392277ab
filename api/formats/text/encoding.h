/* Finds a text's character set and converts it to UTF-8. */
#ifndef POLYAD_API_FORMATS_TEXT_ENCODING_H
#define POLYAD_API_FORMATS_TEXT_ENCODING_H

#include "api/formats/reading/reader.h"

/* Whether a file that starts with these bytes can be text. */
bool text_is_plausible(const unsigned char *start, size_t size);

/* Replaces `text` with the same in UTF-8, less any byte-order mark. Converted text is appended to
 * `scratch`, or to a new spool if that is NULL. */
bool text_decode(importer *in, span *text, spool *scratch);

#endif
