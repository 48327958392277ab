/* Finds a text's character set and converts it to UTF-8. */
#ifndef POLYAD_API_FORMATS_TEXT_ENCODING_H
#define POLYAD_API_FORMATS_TEXT_ENCODING_H

#include "api/formats/reading/reader.h"

/* Whether a file that starts with these bytes can be text. */
bool text_is_plausible(const unsigned char *start, size_t size);

/* Replaces `text` with the same in UTF-8, less any byte-order mark.  */
bool text_decode(importer *in, span *text);

/* The same for the names in an archive, each followed by a zero byte. Unless they are UTF-8, they
 * are in the character set of the option, or one that they show, or else that of DOS. */
bool names_decode(importer *in, span *names);

#endif
