/* The arrays of a file that holds several, such as .npz, MATLAB, HDF5 or R. Its reader lists them,
 * and catalog_store picks one, finds its labels and stores it. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CATALOG_H
#define POLYAD_API_FORMATS_ARRAYS_CATALOG_H

#include "api/formats/reading/reader.h"

/* How deep a reader looks, and how many elements of one cell array it lists by name. */
enum { CATALOG_DEPTH = 16, CATALOG_CELLS = 256, CATALOG_NAME_SIZE = 1024, ATTRIBUTE_SIZE = 128 };

struct catalog;

typedef struct variable {
    struct variable *next;
    const char *name;     /* a.b in a struct or group, a{1} in a cell array */
    raw_array array;      /* only its order and shape are certain until it is loaded */
    const char *obstacle; /* why it cannot be read, as words to follow its name; or NULL */
    bool is_text;         /* characters, a string in each row */
    bool is_auxiliary;    /* part of another variable, or a list of labels */
    json_t *texts;        /* its strings, where they are not an array of characters */
    json_t *modes;        /* names and labels that it carries itself, as in the metadata */
    int64_t handle;       /* these two are the reader's own */
    const void *own;

    /* Where several arrays make up one tensor. */
    struct variable *values, *indices;
    bool is_zero_based;

    /* A cell array or list, or one field of an array of structs: its elements by columns. */
    struct variable *elements;
    size_t element_count, element_rows;

    const struct array_layout *layout;                         /* that has claimed it, or NULL */
    bool (*load)(const struct catalog *c, struct variable *v); /* in place of the catalog's */
} variable;

typedef struct attribute_reader {
    /* Returns how many numbers the attribute has, and gives them unless that is more than `most`.
     */
    size_t (*numbers)(const variable *v, const char *name, size_t most, double *values);
    /* False if there is no such attribute, or it is of another kind. */
    bool (*text)(const variable *v, const char *name, char text[ATTRIBUTE_SIZE]);
} attribute_reader;

typedef struct catalog {
    importer *in;
    variable *first, *last;
    size_t count, indexed; /* the second counts elements of cell arrays and the like */

    /* Each may be NULL. The first fills in the array, and the second sets names and labels. */
    bool (*load)(importer *in, variable *v);
    bool (*describe)(const struct catalog *c, variable *v);
    const attribute_reader *attributes;
} catalog;

/* How one toolbox or instrument arranges its data among a file's arrays. */
typedef struct array_layout {
    const char *name; /* reported as "format" */
    /* Whether `v` holds the data of such a layout; if so it is given the tensor's shape. The rest
     * of its struct is then not offered. False may also come with a problem. */
    bool (*claim)(const catalog *c, variable *v);
    bool (*read)(const catalog *c, variable *v); /* and store */
} array_layout;

/* Whether to list this name. A long list takes no more, but for the way to the one asked for. */
bool catalog_wants(const catalog *c, const char *name, bool is_past_cell_limit);

/* NULL comes with a problem. */
variable *catalog_add(catalog *c, const char *name);

/* Adds a variable with room for its elements, which the reader describes. */
variable *catalog_add_cell(catalog *c, const char *name, size_t count, size_t rows);

/* Whether a cell array that starts with this element could be data or labels. */
bool is_worth_a_cell(const variable *first, size_t count);

variable *catalog_find(const catalog *c, const char *format, ...) PRINTF_LIKE(2);
variable *catalog_sibling(const catalog *c, const variable *v, const char *field);
bool catalog_load(const catalog *c, variable *v);

/* NaN unless `v`, which may be NULL, is one number; NaN may also come with a problem. */
double catalog_number(const catalog *c, variable *v);

size_t variable_cells(const variable *v);  /* 0 if it cannot be read */
size_t variable_prefix(const variable *v); /* the length of its name before the last field */
bool variable_is_called(const variable *v, const char *field);
int variable_long_modes(const variable *v); /* those longer than 1 */

/* The `variable` option, or NULL. */
const char *catalog_wanted(const catalog *c);

/* How much of `name` is spelt as in `wanted`, where a.b may be a/b as in HDF5, or a$b as in R. */
size_t catalog_common_length(const char *name, const char *wanted);

#endif
