/* Finds labels for an array among the arrays that were saved with it. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_LABELS_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_LABELS_H

#include "api/formats/arrays/catalog.h"

/* Labels the modes that have none from the arrays around `v`. */
bool catalog_label(const catalog *c, const variable *v);

/* The strings or numbers of `source`, which may be NULL; or NULL in `*labels` unless there are
 * `length` of them. The importer keeps them. */
bool catalog_labels_of(const catalog *c, variable *source, size_t length, json_t **labels);

/* Names a mode, and labels it if `source` fits. */
bool label_mode_from(const catalog *c, variable *source, int mode, size_t length, const char *name);

#endif
