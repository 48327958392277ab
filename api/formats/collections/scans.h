/* Joins the single scans of one sample into a matrix. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_SCANS_H
#define POLYAD_API_FORMATS_COLLECTIONS_SCANS_H

#include "api/formats/collections/stack.h"

/* The scans are vectors, and become the columns. `positions` labels those, and the roles, which may
 * be NULL, are of the rows and of the columns. `matrix` needs only its name. */
bool scans_join(stack *s, stack_item *const *scans, size_t count, json_t *positions,
                const char *const roles[2], stack_item *matrix);

#endif
