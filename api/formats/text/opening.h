/* The first lines of a text, for probes that need more than a file's head. */
#ifndef POLYAD_API_FORMATS_TEXT_OPENING_H
#define POLYAD_API_FORMATS_TEXT_OPENING_H

#include "api/formats/reading/reader.h"

enum { OPENING_SIZE = 48 << 10 };

/* Fills `text` with the start of the file, and ends it with a zero. */
bool opening_read(importer *in, span file, char text[OPENING_SIZE]);

/* The start of the next line that has something in it, or the end of the text. */
const char *opening_next_line(const char *line);

#endif
