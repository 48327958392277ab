/* A set of matrices, one for each sample, stacked along mode 0. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_STACK_H
#define POLYAD_API_FORMATS_COLLECTIONS_STACK_H

#include "api/formats/reading/reader.h"

typedef struct archive_member {
    const char *name; /* its path within the set, in UTF-8 */
    span contents;
} archive_member;

bool read_stack(importer *in, const archive_member *members, size_t count);

#endif
