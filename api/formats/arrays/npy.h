/* The header of NumPy's .npy format, versions 1 to 3. */
#ifndef POLYAD_API_FORMATS_ARRAYS_NPY_H
#define POLYAD_API_FORMATS_ARRAYS_NPY_H

#include "api/formats/bytes/array.h"

#define NPY_MAGIC "\x93NUMPY"
enum { NPY_HEADER_SIZE = 512 };

/* Describes the file's array. One that does not hold numbers is a 422 problem. */
bool npy_parse(span file, raw_array *array, api_problem *problem);

/* The same, but a list of strings is described as a matrix of characters, a string in each row. */
bool npy_parse_with_text(span file, raw_array *array, bool *is_text, api_problem *problem);

/* Writes a header for `type` ("f8", say) in this machine's byte order; returns its size. */
size_t npy_header(char header[NPY_HEADER_SIZE], const char *type, bool column_major, int order,
                  const size_t *shape);

#endif
