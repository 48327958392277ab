/* Tells the lines of a .tns file that has no header from other tables of numbers. */
#ifndef POLYAD_API_FORMATS_ARRAYS_ENTRY_SURVEY_H
#define POLYAD_API_FORMATS_ARRAYS_ENTRY_SURVEY_H

#include "api/formats/reading/reader.h"

typedef struct index_survey {
    uint32_t first, previous, lowest, highest;
    bool falls, repeats; /* the latter only until it falls */
} index_survey;

/* Start from {.order}. */
typedef struct entry_survey {
    int order;
    size_t count;
    double first_value;
    bool has_fraction, has_zero; /* among the values */
    index_survey modes[POLYAD_MAX_ORDER];
} entry_survey;

void entry_survey_add(entry_survey *survey, const uint32_t *index, double value);

/* Some programs start with the lengths and the number of entries, which looks like an entry. */
bool entry_survey_starts_with_lengths(const entry_survey *survey);

/* Warns, or asks, if the lines may be a matrix or a long table. */
bool entry_survey_check(importer *in, const entry_survey *survey);

#endif
