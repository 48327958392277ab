#include "api/prepare/curve.h"

#include "api/json.h"

#include <math.h>
#include <stdlib.h>

static int compare_points(const void *first, const void *second) {
    const curve_point *a = first, *b = second;
    return (a->x > b->x) - (a->x < b->x);
}

void curve_sort(sampled_curve *curve) {
    qsort(curve->points, curve->count, sizeof *curve->points, compare_points);
}

void curve_tidy(sampled_curve *curve) {
    size_t kept = 0;
    for (size_t i = 0; i < curve->count; i++)
        if (!isnan(curve->points[i].x) && !isnan(curve->points[i].y))
            curve->points[kept++] = curve->points[i];
    curve->count = kept;
    curve_sort(curve);
}

double curve_at(const sampled_curve *curve, double x) {
    const curve_point *points = curve->points;
    if (curve->count == 0 || !(x >= points[0].x && x <= points[curve->count - 1].x))
        return NAN;
    size_t low = 0;
    for (size_t high = curve->count - 1; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (points[middle].x < x)
            low = middle + 1;
        else
            high = middle;
    }
    const curve_point right = points[low];
    if (right.x == x)
        return right.y;
    const curve_point left = points[low - 1];
    return left.y + (right.y - left.y) * (x - left.x) / (right.x - left.x);
}

bool curve_from_pairs(const json_t *pairs, sampled_curve *curve) {
    curve->count = json_array_size(pairs);
    for (size_t i = 0; i < curve->count; i++) {
        const json_t *pair = json_array_get(pairs, i);
        const curve_point point = {json_number_or_nan(json_array_get(pair, 0)),
                                   json_number_or_nan(json_array_get(pair, 1))};
        if (json_array_size(pair) != 2 || isnan(point.x) || isnan(point.y))
            return false;
        curve->points[i] = point;
    }
    return true;
}
