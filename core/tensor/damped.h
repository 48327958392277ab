/* Incomplete data whose loss also counts the model's size over all cells, missing ones included:
 * half its sum of squares, or under the KL loss its sum. It serves direct sweeps only. */
#ifndef POLYAD_TENSOR_DAMPED_H
#define POLYAD_TENSOR_DAMPED_H

#include "core/tensor/data.h"

typedef struct polyad_damper {
    polyad_data *data; /* already open, and not otherwise in use meanwhile */
    double damping;    /* the weight of the size; may change between starts */
} polyad_damper;

/* The source's context is a polyad_damper. */
polyad_data *polyad_damped_open(const polyad_data_source *source, polyad_arena *arena,
                                polyad_team *team);

#endif
