/* The ranks of a study whose model has one for each mode. They are not in a line, and its factors
 * are unique only up to rotation, so they are ordered by size and chosen by held-out error. */
#ifndef POLYAD_API_STUDIES_SIZES_H
#define POLYAD_API_STUDIES_SIZES_H

#include "api/problem.h"

/* Adds an entry of "ranks", which is a number or a list, so that the numbers of parameters rise.
 * One that is there already is dropped. False if it is neither of those, or without memory. */
bool sizes_insert(json_t *ranks, const json_t *entry, const polyad_tensor *tensor);

/* `evidence` is in that order, and each `rank` is a place in `ranks`, as is that of the choice. */
polyad_rank_choice sizes_choose(const json_t *ranks, const polyad_rank_evidence *evidence,
                                size_t count);

typedef struct rank_words {
    char text[8 * POLYAD_MAX_ORDER];
} rank_words;

/* As "3" or "5x4x4". */
rank_words rank_in_words(const json_t *rank);

#endif
