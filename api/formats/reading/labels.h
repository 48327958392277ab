/* The labels of a mode: an array of numbers or of texts. */
#ifndef POLYAD_API_FORMATS_READING_LABELS_H
#define POLYAD_API_FORMATS_READING_LABELS_H

#include "api/formats/bytes/number.h"

#include <jansson.h>
#include <stdint.h>

/* A number as a label: an integer where it is one, and text where it is not finite. */
json_t *number_label(double value);

/* An array with the name of each mode, "" where it has none. NULL without memory. */
json_t *mode_names(const json_t *modes, int order);

/* An array with a label for each index, or NULL. */
const json_t *mode_labels(const json_t *modes, int mode);
bool labels_are_numbers(const json_t *labels);

/* A label as text; that of a number is written to `space`. */
const char *label_text(const json_t *label, number_text *space);

/* Takes the next character from valid UTF-8. */
uint32_t utf8_take(const char **text);

bool texts_include(const json_t *texts, const char *text);

/* The texts as numbers, if all are distinct numbers as they would be written; otherwise a new
 * reference to them. */
json_t *texts_as_labels(json_t *texts);

#endif
