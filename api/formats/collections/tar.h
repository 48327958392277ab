/* tar archives, which are also how a folder reaches the child process. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_TAR_H
#define POLYAD_API_FORMATS_COLLECTIONS_TAR_H

#include "api/formats/reading/reader.h"

/* Appends one file. */
bool tar_append(importer *in, spool *archive, const char *name, span contents);

#endif
