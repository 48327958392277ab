/* Fits the mask to the tensor: by label where both have labels, and otherwise by position. */
#ifndef POLYAD_API_FORMATS_STORED_MASK_H
#define POLYAD_API_FORMATS_STORED_MASK_H

#include "api/formats/reading/reader.h"

/* Afterwards the mask, if there is one, has this shape. */
bool mask_align(importer *in, int order, const size_t *shape);

#endif
