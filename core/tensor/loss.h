/* What a loss is: a constant table. To add one, give it a line in loss.c, and its value, slope and
 * curvature for a cell in core/kernels/cell_losses.h. */
#ifndef POLYAD_TENSOR_LOSS_H
#define POLYAD_TENSOR_LOSS_H

#include "polyad.h"

/* What the solvers divide the data by. Under each, the loss is of the size of their squared norm.
 */
typedef enum polyad_unit { POLYAD_BY_NORM, POLYAD_BY_TYPICAL_CELL, POLYAD_AS_GIVEN } polyad_unit;

/* How a Newton step on the loss's curvature is known to descend (rowwise.h). */
typedef enum polyad_assurance {
    POLYAD_BY_MAJORISING, /* that curvature gives a bound from above */
    POLYAD_BY_FORECAST,   /* the loss is convex, and bends no faster than a logarithm */
    POLYAD_BY_TRIAL
} polyad_assurance;

/* Huber's threshold, and the magnitude beyond which a cell is a spike. The solvers leave out the
 * loss of a spike's excess, a constant that would swamp the rest. */
typedef struct polyad_thresholds {
    double delta, cap;
} polyad_thresholds;

typedef struct polyad_loss_rules {
    const char *name;
    const char *purpose; /* completes "It is for ..." */
    double zero_share; /* a zero would have no least loss, so it counts as this share of the mean */
    unsigned capability;  /* that a solver needs; 0 for none */
    unsigned constraints; /* bit c: it allows that polyad_constraint */
    bool positive;        /* neither the data nor the model may be negative */
    bool binary;          /* every cell is 0 or 1 */
    bool has_delta;
    bool visits_zeros; /* its sum over a sparse tensor's zeros does not follow from the factors */
    int degree;        /* data and model times s have s^degree times the loss, but for a constant */
    polyad_unit unit;
    polyad_assurance assurance;
    /* Optional: what the solvers leave out of a cell's loss, in the user's units. */
    double (*constant)(double value, polyad_thresholds thresholds);
} polyad_loss_rules;

/* NULL past the last one. */
const polyad_loss_rules *polyad_loss_at(polyad_loss loss);

#endif
