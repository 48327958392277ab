/* Headers that were mistyped or wrongly filled in a few files of many. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_SLIPS_H
#define POLYAD_API_FORMATS_COLLECTIONS_SLIPS_H

#include "api/formats/collections/stack.h"

/* Gives such matrices the labels of the rest, with a warning, where their own cannot be right. */
bool slips_mend(stack *s, stack_item *const *items, size_t count);

#endif
