/* The numbers that the user says mark missing cells. */
#ifndef POLYAD_API_FORMATS_STORED_SENTINELS_H
#define POLYAD_API_FORMATS_STORED_SENTINELS_H

#include "api/formats/reading/reader.h"

enum { MAX_SENTINELS = 16 };

typedef struct sentinels {
    size_t count;
    double values[2 * MAX_SENTINELS];
    unsigned bits[2 * MAX_SENTINELS], *found; /* the importer's marks_found */
} sentinels;

/* The numbers of the `missing` option, rounded as `type` would hold them. */
bool sentinels_read(importer *in, cell_type type, sentinels *marks);
bool sentinels_match(const sentinels *marks, double value);

/* Warns of the items that have matched no cell. */
void sentinels_report(importer *in);

#endif
