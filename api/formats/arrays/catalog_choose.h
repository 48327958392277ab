/* Which of a file's arrays is the tensor. Where the evidence leaves doubt, it asks. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_CHOOSE_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_CHOOSE_H

#include "api/formats/arrays/catalog.h"

/* NULL comes with a problem. */
variable *catalog_choose(const catalog *c);

#endif
