/* What a user may say about how to read a file. One table drives the query parameters of
 * POST /v1/tensors and the flags of `polyad fit`. */
#ifndef POLYAD_API_FORMATS_READING_OPTIONS_H
#define POLYAD_API_FORMATS_READING_OPTIONS_H

#include "api/formats/reading/wording.h"
#include "api/problem.h"

typedef enum read_option {
    READ_VARIABLE,
    READ_SHAPE,
    READ_ORDER,
    READ_MODES,
    READ_VALUE,
    READ_MISSING,
    READ_MASK,
    READ_ABSENT,
    READ_REPEATS,
    READ_BASE,
    READ_HEADER,
    READ_ENCODING,
    READ_DELIMITER,
    READ_DECIMAL,
    READ_SHEET,
    READ_SAMPLES,
    READ_BLANKS,
    READ_ABSORBANCE,
    READ_LOG,
    READ_GRID,
    READ_RAGGED,
    READ_OPTION_COUNT
} read_option;

typedef struct read_option_info {
    const char *name;
    const char *placeholder; /* stands for the value in help text */
    const char *summary;
    const char *const *choices; /* ends with NULL; NULL for free text */
} read_option_info;

extern const read_option_info read_option_table[READ_OPTION_COUNT];

/* Start from {0}. Everything is borrowed, and must last until the import returns. */
typedef struct read_options {
    const char *text[READ_OPTION_COUNT]; /* NULL where not given */
    /* The caller resolves text[READ_MASK] (a tensor id, or a path) and puts the tensor here. */
    const struct stored_tensor *stored_mask;

    /* For one of several processes. With `parts` above 1, a reader of listed cells may leave out
     * those whose index in the first longest mode is not `part`, modulo `parts`. */
    size_t part, parts;
} read_options;

/* The option with this name, or READ_OPTION_COUNT. */
read_option read_option_named(const char *name);

/* Checks and records one option. An unknown name is an error that suggests the nearest. */
bool read_options_set(read_options *options, const char *name, const char *text,
                      api_problem *problem);

/* For the readers. */
bool read_option_is(const read_options *options, read_option option, const char *text);
/* False if there is none. A length given as -1 comes back as 0. */
bool read_options_shape(const read_options *options, int *order, size_t *shape);

/* A problem that `option` would solve. */
bool option_problem(api_problem *problem, read_option option, const char *format, ...)
    PRINTF_LIKE(3);

#endif
