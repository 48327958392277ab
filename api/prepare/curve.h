/* A function of wavelength that is known at some points, and straight between them. */
#ifndef POLYAD_API_PREPARE_CURVE_H
#define POLYAD_API_PREPARE_CURVE_H

#include <jansson.h>
#include <stdbool.h>

typedef struct curve_point {
    double x, y;
} curve_point;

typedef struct sampled_curve {
    size_t count;
    curve_point *points;
} sampled_curve;

void curve_sort(sampled_curve *curve); /* by x */

/* Drops the points that hold a NaN, and sorts the others. */
void curve_tidy(sampled_curve *curve);

/* Of a sorted curve. NaN outside its range. */
double curve_at(const sampled_curve *curve, double x);

/* Reads [[x, y], ...] into room for that many points. False if an entry is not two numbers. */
bool curve_from_pairs(const json_t *pairs, sampled_curve *curve);

#endif
