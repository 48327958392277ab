/* R's serialization, versions 2 and 3 (R Internals, section 1.8), as a tree. Numbers and strings
 * stay in the file, and what cannot hold data, such as a function, is passed over. */
#ifndef POLYAD_API_FORMATS_ARRAYS_R_OBJECTS_H
#define POLYAD_API_FORMATS_ARRAYS_R_OBJECTS_H

#include "api/formats/reading/reader.h"

enum {
    R_SYMBOL = 1,
    R_PAIRS = 2,
    R_LOGICAL = 10,
    R_INTEGER = 13,
    R_REAL = 14,
    R_COMPLEX = 15,
    R_STRINGS = 16,
    R_LIST = 19,
    R_S4 = 25
};

typedef struct r_object {
    int type;
    size_t count;
    struct r_object *attributes; /* pairs, or NULL */

    /* Of numbers or strings. With no type of cell, they count from `start` by `step`. */
    span contents;
    cell_type cell;
    double start, step;
    bool is_written_out; /* numbers that stand for strings */

    const char *name;        /* of a symbol, or a pair's tag */
    struct r_object *value;  /* of a pair */
    struct r_object *next;   /* the next pair */
    struct r_object **items; /* of a list */
} r_object;

/* `file` starts at the letter of the encoding, X or B. R's NULL comes as NULL in `*root`. */
bool r_parse(importer *in, span file, r_object **root);

/* NULL if the object, which may be NULL, has none. */
r_object *r_attribute(const r_object *object, const char *name);

bool r_is_numbers(const r_object *object);

/* Sets the type, values and packing of an array of the object's numbers. */
bool r_numbers(importer *in, const r_object *object, raw_array *array);

/* Its strings, or its numbers as text, as an array that the importer keeps. Anything else gives an
 * empty one. */
json_t *r_texts(importer *in, const r_object *object);

#endif
