/* The list of formats, and the choice among them by content. */
#ifndef POLYAD_API_FORMATS_REGISTRY_H
#define POLYAD_API_FORMATS_REGISTRY_H

#include "api/formats/reading/format.h"

extern const reader_table every_reader;

#endif
