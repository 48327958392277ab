/* Every kind of model in the registry, nonnegative and signed, on complete and incomplete data; and
 * a model's cells by plain loops over its named arrays. */
#ifndef POLYAD_TESTS_SUBJECTS_H
#define POLYAD_TESTS_SUBJECTS_H

#include "tests/unit/specimen.h"

/* It points into itself, so it stays where it is. */
typedef struct subject {
    char label[64];
    specimen sample; /* a planted CP model, which every kind can fit */
    polyad_request request;
    polyad_coupling coupling; /* a kind that takes one gets the same tensor again */
} subject;

/* `shape` has three lengths and a 0. */
void for_each_subject(const size_t *shape, size_t rank, double noise, void (*property)(subject *));

double subject_cell(const polyad_model *model, size_t block, size_t cell);

/* Over the observed cells of all its tensors. */
double subject_error(const subject *one, const polyad_model *model);

#endif
