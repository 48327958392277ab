/* Finds labels for an array among the arrays that were saved with it. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_LABELS_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_LABELS_H

#include "api/formats/arrays/catalog.h"

/* Labels the modes that have none from the arrays around `v`. */
bool catalog_label(const catalog *c, const variable *v);

#endif
