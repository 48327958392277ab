/* Formats that keep their description in one file and their values in another. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_PARTNERS_H
#define POLYAD_API_FORMATS_COLLECTIONS_PARTNERS_H

#include <stdbool.h>

/* Whether `values` is named as the file of values for `header`: x.fdt for x.set, and x, x.raw or
 * the like for x.hdr. */
bool is_partner(const char *header, const char *values);

#endif
