/* Lists and shapes as they appear in messages and replies. */
#ifndef POLYAD_API_FORMATS_READING_WORDING_H
#define POLYAD_API_FORMATS_READING_WORDING_H

#include "polyad.h"

#include <jansson.h>

#define PRINTF_LIKE(position) __attribute__((format(printf, position, (position) + 1)))

/* Adds an item to a comma-separated list, which ends in "..." once it is full. */
void list_append(char *list, size_t size, const char *format, ...) PRINTF_LIKE(3);

typedef struct shape_text {
    char text[POLYAD_MAX_ORDER * 21];
} shape_text;
shape_text shape_as_text(int order, const size_t *shape); /* "5x201x61" */
json_t *shape_as_json(int order, const size_t *shape);

#endif
