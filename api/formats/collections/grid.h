/* Brings the arrays of a stack onto one set of labels. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_GRID_H
#define POLYAD_API_FORMATS_COLLECTIONS_GRID_H

#include "api/formats/collections/stack.h"

typedef enum grid_rule {
    GRID_ASK,
    GRID_COMMON,      /* the labels that all have */
    GRID_INTERPOLATE, /* the commonest labels, as far as all reach */
    GRID_UNION,       /* the labels that any has; the cells that one lacks are missing */
    GRID_SPAN         /* the same, but each is interpolated within its own range */
} grid_rule;

/* What the `grid` option says, or else `fallback`. */
grid_rule grid_option(importer *in, grid_rule fallback);

bool grid_is_same(const stack_item *a, const stack_item *b);

/* One on the grid that most of them have, if there is such a grid. */
const stack_item *grid_commonest(stack_item *const *items, size_t count);

/* Whether the items' first modes would need a rule. False may come with a problem. */
bool grid_rows_differ(importer *in, stack_item *const *items, size_t count);

/* The items have one order. Labels that differ only in their order, or by rounding, need no rule.
 */
bool grid_align(stack *s, stack_item *const *items, size_t count, grid_rule rule);

/* Aligns the items by the option, and stores them as samples with these labels, which it takes
 * over. */
bool store_samples(stack *s, stack_item *const *items, size_t count, json_t *labels);

#endif
