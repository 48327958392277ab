/* Describes each column of a long table, in bounded memory. */
#ifndef POLYAD_API_FORMATS_TABLES_COLUMNS_SURVEY_H
#define POLYAD_API_FORMATS_TABLES_COLUMNS_SURVEY_H

#include "api/formats/tables/long_table.h"

/* Reads the whole table to describe its first MAX_SURVEYED columns. */
bool columns_survey(long_table *t);

/* The number of a label among those that an object has seen, which it joins if it is new. */
bool level_number(importer *in, json_t *levels, const char *label, uint32_t *number);

#endif
