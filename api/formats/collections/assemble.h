/* Stores the samples of a set, with their companions and what the log says of them. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_ASSEMBLE_H
#define POLYAD_API_FORMATS_COLLECTIONS_ASSEMBLE_H

#include "api/formats/collections/measurements.h"

/* There is at least one sample. */
bool assemble_samples(collection *c);

#endif
