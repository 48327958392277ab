/* The quick way to read the lines that nearly all of a sparse text file is made of. */
#ifndef POLYAD_API_FORMATS_ARRAYS_PLAIN_ENTRY_H
#define POLYAD_API_FORMATS_ARRAYS_PLAIN_ENTRY_H

#include "api/formats/text/cursor.h"

/* Takes the next line if it is `order` indices in digits and a decimal number, between spaces or
 * tabs. Any other line, and the last few of the cursor's window, are left for cursor_line. */
bool plain_entry_take(text_cursor *cursor, size_t order, uint32_t *index, double *value);

#endif
