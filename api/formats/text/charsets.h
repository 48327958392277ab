/* Tells Japanese and Chinese text from Western text, where its bytes leave no doubt. */
#ifndef POLYAD_API_FORMATS_TEXT_CHARSETS_H
#define POLYAD_API_FORMATS_TEXT_CHARSETS_H

#include <stddef.h>

/* "Shift-JIS", "GBK" or NULL, for bytes that are not UTF-8 and start on a character. */
const char *evident_asian_charset(const unsigned char *text, size_t size);

#endif
