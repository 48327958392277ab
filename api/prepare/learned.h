/* Numbers that a step learns from the data, one for each index of a set of modes.
 *
 * The record has them as nested lists or, if there are many, as {"companion", "shape", "sum"}. Its
 * "learned_on" has for each of those modes the labels, or else the length, and null for the others.
 */
#ifndef POLYAD_API_PREPARE_LEARNED_H
#define POLYAD_API_PREPARE_LEARNED_H

#include "api/prepare/step.h"

#define LEARNED_ON_OPTION                                                                          \
    {                                                                                              \
        "learned_on", STEP_LEARNED,                                                                \
            .summary = "The labels or lengths of the modes that those belong to."                  \
    }

typedef struct learned_array {
    const char *name;   /* its member in the record */
    unsigned modes;     /* the set that it spans */
    tensor_frame frame; /* borrowed */
    size_t count;
    double *values;         /* in the order of block_positions; NULL once recalled */
    polyad_tensor recalled; /* the same, where they are kept */
} learned_array;

/* Allocates it in the stage's input frame, and fills it in by `learn`, or from the record if that
 * has values and they do not belong to single samples. Then records it. */
bool learned_obtain(step_stage *stage, const char *name, unsigned modes, learned_array *array,
                    bool (*learn)(step_stage *stage, learned_array *array));

/* For undoing a step: views the values as they were recorded. */
bool learned_recall(step_stage *stage, const char *name, unsigned modes, learned_array *array);

double learned_at(const learned_array *array, size_t position);

/* Adds to each cell the value that belongs to it, times `sign`. */
void learned_add(const learned_array *array, double sign, cell_block *block);

/* The set of modes that a record's learned values span. */
unsigned learned_modes(const json_t *record);

/* Learns the mean of the observed cells for each entry, or NaN where there are none. `transform`
 * is applied to the cells first, unless it is NULL. */
bool learn_means(step_stage *stage, learned_array *array,
                 bool (*transform)(const step_stage *stage, cell_block *block));

#endif
