/* A cell array of equal matrices is a tensor, and one of strings is a list of labels. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_CELLS_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_CELLS_H

#include "api/formats/arrays/catalog.h"

/* Gives each such variable its shape. The elements of a stack are then not offered by themselves.
 */
void catalog_resolve_cells(const catalog *c);

/* Whether the variable is a cell array that has been found to be a stack. */
bool variable_is_stack(const variable *v);

/* Whether `other` is one of the cell's elements, listed by a name of its own. */
bool variable_is_element(const variable *other, const variable *cell);

#endif
