/* Files on this machine, packed as the one archive that the readers then see. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_FOLDER_H
#define POLYAD_API_FORMATS_COLLECTIONS_FOLDER_H

#include "api/formats/reading/reader.h"

bool folder_pack(importer *in, const char *path, span *archive);

/* Where the file is one of a pair, such as an ENVI header and its values, packs the two and
 * replaces `*file`. */
bool folder_pack_pair(importer *in, const char *path, span *file);

#endif
