/* Arrays that were read one by one, to be stacked along a new first mode. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_STACK_H
#define POLYAD_API_FORMATS_COLLECTIONS_STACK_H

#include "api/formats/reading/reader.h"

typedef struct stack_item {
    const char *name; /* for messages */
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    json_t *modes; /* as in the metadata; it may be shared, and may be short */
    unsigned drifting_modes, counted_modes; /* as in an importer */
    uint64_t first;    /* its cells are doubles from here in the stack's spool, in C order */
    uint64_t digest;   /* of those */
    bool has_own_rows; /* which are not to be aligned with the others' */
} stack_item;

typedef struct stack {
    importer *in;
    spool *values;
    double *buffers[2];
    size_t rooms[2];
    bool may_be_ragged; /* its reader heeds that option */
} stack;

bool stack_start(stack *s, importer *in);

/* Gives an item, whose shape is set, the cells from `first` of a real array in C order. */
bool stack_fill(stack *s, stack_item *item, const raw_array *array, size_t first);
bool stack_fill_from(stack *s, stack_item *item, const double *cells);

/* One of two buffers, which lasts until that one is next asked for. NULL comes with a problem. */
double *stack_buffer(stack *s, int which, size_t cells);

/* An item's cells, in the first buffer. */
double *stack_load(stack *s, const stack_item *item);

json_t *item_labels(const stack_item *item, int mode);   /* an array, or NULL */
const char *item_role(const stack_item *item, int mode); /* or NULL */

/* A new array of modes that the importer keeps, for a vector or, with `second_labels`, a matrix.
 * A role is also the mode's name, and may be NULL. */
json_t *item_modes(importer *in, const char *role, json_t *labels, const char *second_role,
                   json_t *second_labels);

/* Describes the items, which have one shape, as an array with one more mode. Modes from 1 of
 * `target`, which may be another importer than the stack's, are described too. */
bool stack_join(stack *s, stack_item *const *items, size_t count, importer *target,
                raw_array *array);

#endif
