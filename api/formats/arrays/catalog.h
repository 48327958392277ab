/* The arrays of a file that holds several: .npz, MATLAB or HDF5. Its reader lists them, and
 * catalog_store picks one, finds its labels and stores it. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_H

#include "api/formats/reading/reader.h"

/* How deep a reader looks, and at how many elements of one cell array. */
enum { CATALOG_DEPTH = 16, CATALOG_CELLS = 256, CATALOG_NAME_SIZE = 1024 };

typedef struct variable {
    struct variable *next;
    const char *name;     /* a.b in a struct or group, a{1} in a cell array */
    raw_array array;      /* only its order and shape are certain until it is loaded */
    const char *obstacle; /* why it cannot be read, as words to follow its name; or NULL */
    bool is_text;         /* characters, a string in each row */
    bool is_auxiliary;    /* part of another variable, or a list of labels */
    int64_t handle;       /* the reader's own */

    /* Where several arrays make up one tensor. */
    struct variable *values, *indices;
    bool is_zero_based;
} variable;

typedef struct catalog {
    importer *in;
    variable *first, *last;
    size_t count;
    /* Either may be NULL. The first fills in the array, and the second sets names and labels. */
    bool (*load)(importer *in, variable *v);
    bool (*describe)(importer *in, const variable *v);
} catalog;

/* Whether to list this name. A long list takes no more, but for the way to the one asked for. */
bool catalog_wants(const catalog *c, const char *name, bool is_past_cell_limit);

/* NULL comes with a problem. */
variable *catalog_add(catalog *c, const char *name);

variable *catalog_find(const catalog *c, const char *format, ...) PRINTF_LIKE(2);
bool catalog_load(const catalog *c, variable *v);
size_t variable_cells(const variable *v);  /* 0 if it cannot be read */
size_t variable_prefix(const variable *v); /* the length of its name before the last field */

/* The `variable` option, or NULL. */
const char *catalog_wanted(const catalog *c);

/* How much of `name` is spelt as in `wanted`, where HDF5 users write a/b or /a/b for a.b. */
size_t catalog_common_length(const char *name, const char *wanted);

#endif
