/* A folder, read as a zip of it would be. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_COLLECTION_H
#define POLYAD_API_FORMATS_COLLECTIONS_COLLECTION_H

#include "api/formats/reading/reader.h"

bool read_folder(importer *in, const char *path);

#endif
