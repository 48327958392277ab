/* Decimal numbers to and from text, whatever the locale. */
#ifndef POLYAD_API_FORMATS_BYTES_NUMBER_H
#define POLYAD_API_FORMATS_BYTES_NUMBER_H

#include <stdbool.h>
#include <stddef.h>

enum { NUMBER_MAX_TEXT = 400 };

/* Reads the decimal number at the start of the text, correctly rounded. Returns the bytes that it
 * took, or 0 if there is none. */
size_t number_scan(const char *text, size_t size, double *value);

/* The whole text as a number, or as NaN, Inf or Infinity in any case. */
bool number_from_text(const char *text, size_t size, double *value);

typedef struct number_text {
    char text[32];
} number_text;

/* Short text that reads back as the same double. */
number_text number_as_text(double value);

#endif
