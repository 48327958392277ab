/* The first lines of a text, for probes that need more than a file's head. */
#ifndef POLYAD_API_FORMATS_TEXT_OPENING_H
#define POLYAD_API_FORMATS_TEXT_OPENING_H

#include "api/formats/reading/reader.h"

/* A header is looked for below this many lines of titles at most. */
enum { OPENING_SIZE = 48 << 10, OPENING_TITLES = 12 };

/* Fills `text` with the start of the file, and ends it with a zero. */
bool opening_read(importer *in, span file, char text[OPENING_SIZE]);

/* The start of the next line that has something in it, or the end of the text. */
const char *opening_next_line(const char *line);

/* Cuts the text before a line of its opening, with a warning if that held a title.
 * Returns how many lines that was. */
size_t opening_skip_to(importer *in, span *text, const char *opening, const char *line);

#endif
