/* Compares two models of one kind, by their components or else their subspaces, as JSON. */
#ifndef POLYAD_API_COMPARISON_H
#define POLYAD_API_COMPARISON_H

#include "api/problem.h"

typedef struct compared_model {
    polyad_model *model; /* its rows are put in the other's order, and cut to those they share */
    json_t *about;       /* see about.h; may be NULL */
} compared_model;

/* `skip` lists modes to leave out, as "0,2", or is NULL. Modes of other lengths or other samples
 * are left out too, unless one's labels are all among the other's. NULL means that the problem is
 * set. */
json_t *comparison_json(compared_model *first, compared_model *second, const char *skip,
                        api_problem *problem);

#endif
