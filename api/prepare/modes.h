/* A tensor's "modes", as stored_metadata gives them: names, labels, roles, and whatever else is
 * kept for each index. An index without a label is labelled by its number. */
#ifndef POLYAD_API_PREPARE_MODES_H
#define POLYAD_API_PREPARE_MODES_H

#include "api/labels.h"

/* A longer mode is given no labels or divisors in JSON, where each would take 40 bytes. */
enum { LONGEST_DESCRIBED_MODE = 1 << 18 };

#define NO_POSITION LABEL_ABSENT

typedef struct short_text {
    char text[160];
} short_text;

/* NULL if the mode has no such member, or it is null. */
json_t *mode_member(const json_t *modes, int mode, const char *name);
bool mode_has_role(const json_t *modes, int mode, const char *role);

/* The first mode that is marked or named as the samples', or else 0. */
int modes_sample(const json_t *modes);

/* The name of the log's column that is called `wanted` in any letter case, or else of the only one
 * that begins so. NULL if there is none. */
const char *mode_column_named(const json_t *modes, int mode, const char *wanted);

/* Whether every label is a number. */
bool mode_is_numeric(const json_t *modes, int mode);

/* The label as a number, or NaN if it is text. */
double mode_number(const json_t *modes, int mode, size_t index);

/* What labels are compared by, so that 423 is "423". `labels` may be NULL. */
const char *label_key(const json_t *label, short_text *space);
const char *label_key_at(const json_t *labels, size_t index, short_text *space);

/* For messages: `mode 1 (emission)`, and `sample "423sf"` or `index 4 of mode 0`. */
short_text mode_words(const json_t *modes, int mode);
short_text index_words(const json_t *modes, int mode, size_t index);

/* Finds each of the `count` labels in `wanted` among the `length` in `known`, as labels_align does,
 * or gives NO_POSITION. Without `wanted` it goes by position. */
bool labels_locate(const json_t *wanted, size_t count, const json_t *known, size_t length,
                   size_t *positions, api_problem *problem);

/* A copy of a list, or of an object of lists, with only these indices. NULL without memory. */
json_t *member_pick(json_t *member, const size_t *positions, size_t count);

/* A copy of one mode with only these indices. NULL without memory. */
json_t *mode_pick(const json_t *mode, const size_t *positions, size_t count);

#endif
