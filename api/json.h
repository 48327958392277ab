/* JSON values from C values that jansson would refuse. Each returns NULL without memory. */
#ifndef POLYAD_API_JSON_H
#define POLYAD_API_JSON_H

#include <jansson.h>
#include <stdbool.h>
#include <stddef.h>

/* A number, or null for NaN and the infinities. */
json_t *json_finite(double value);
json_t *json_finite_array(const double *values, size_t count);

/* The number that `value` holds, or NaN if it is anything else. */
double json_number_or_nan(const json_t *value);

json_t *json_count(size_t value);
json_t *json_count_array(const size_t *values, size_t count);

/* A string, with each byte that is not valid UTF-8 replaced by '?'. */
json_t *json_text(const char *text);
void utf8_repair(char *text);

/* These take over `value` and return the container. If either is NULL or memory runs out they free
 * both and return NULL, so that a document built by a chain of calls needs one check. */
json_t *json_with(json_t *object, const char *name, json_t *value);
json_t *json_appended(json_t *array, json_t *value);

#endif
