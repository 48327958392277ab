/* How a row or column of numbers moves, which tells an axis or a counter from measurements. */
#ifndef POLYAD_API_FORMATS_TABLES_SERIES_H
#define POLYAD_API_FORMATS_TABLES_SERIES_H

#include <stdbool.h>
#include <stddef.h>

/* Start from {0}. */
typedef struct series {
    size_t count, rises, falls;
    size_t like_steps, unit_steps; /* equal to the first step, and to +1 */
    size_t returns;                /* to the first value */
    size_t repeats;                /* of the value before */
    double first, previous, first_step, least_step, largest_step;
    bool has_fraction, has_gap;
} series;

/* NaN stands for a cell that is not a number. */
void series_add(series *s, double value);

bool series_is_axis(const series *s);  /* it only rises, or only falls */
bool series_is_ramp(const series *s);  /* in even steps, enough of them to be no accident */
bool series_restarts(const series *s); /* an axis, several times over */
bool series_counts(const series *s);   /* every step is +1 */
bool series_mostly_counts(const series *s);

/* A ramp, or one that restarts. */
bool series_is_regular(const series *s);

#endif
