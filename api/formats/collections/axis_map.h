/* Finds where each label of one axis lies on another. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_AXIS_MAP_H
#define POLYAD_API_FORMATS_COLLECTIONS_AXIS_MAP_H

#include "api/formats/reading/reader.h"

#define NOT_FOUND SIZE_MAX

/* (1 - weight) times the cell at `low`, plus weight times the one at `high`. */
typedef struct axis_source {
    size_t low, high; /* NOT_FOUND if the label is not there */
    double weight;
} axis_source;

typedef enum axis_match {
    MATCH_SAME,    /* numbers may differ by rounding */
    MATCH_NEAREST, /* or by less than half a step */
    MATCH_BETWEEN  /* a number between two others is interpolated */
} axis_match;

/* Gives a source in `own` for each of `wanted`. */
bool axis_map(importer *in, const json_t *own, const json_t *wanted, axis_match match,
              axis_source *sources);

/* Numbers in rising or falling order. NULL comes with a problem; the importer keeps the result. */
json_t *axis_sorted(importer *in, const json_t *labels, bool falls);

#endif
