/* The start of the stored form. */
#ifndef POLYAD_API_FORMATS_STORED_WRITE_HEADER_H
#define POLYAD_API_FORMATS_STORED_WRITE_HEADER_H

#include "api/formats/reading/reader.h"

/* Writes all that precedes the values: the caller then appends them, and a sparse tensor's indices
 * after them. The summary must be known. */
bool store_header(importer *in, const polyad_tensor *tensor);

#endif
