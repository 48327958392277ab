/* What goes before and after the values in the stored form. */
#ifndef POLYAD_API_FORMATS_STORED_WRITE_HEADER_H
#define POLYAD_API_FORMATS_STORED_WRITE_HEADER_H

#include "api/formats/reading/reader.h"

/* Has a stored form, which must last as long as the importer, kept after the tensor. `outline` is
 * {"shape", "labels" (of mode 0)}, for the tensor's own metadata, and is taken over. */
bool store_attach(importer *in, const char *role, span form, json_t *outline);

/* Writes all that precedes the values: the caller then appends them, and a sparse tensor's indices
 * after them. The summary must be known. */
bool store_header(importer *in, const polyad_tensor *tensor);

/* Ends the stored form with what was attached. */
bool store_companions(importer *in);

#endif
