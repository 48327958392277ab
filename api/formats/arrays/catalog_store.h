/* Picks one of a file's arrays, finds its labels and stores it. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_STORE_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_STORE_H

#include "api/formats/arrays/catalog.h"

bool catalog_store(catalog *c);

#endif
