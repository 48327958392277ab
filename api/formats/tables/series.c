#include "api/formats/tables/series.h"

#include <math.h>

/* A monochromator's steps differ a little, as do rounded ones, so a long ramp may be uneven. */
enum { EVEN_RAMP = 4, UNEVEN_RAMP = 8 };
static const double UNEVENNESS = 1.25;

void series_add(series *s, double value) {
    const double step = value - s->previous, size = fabs(step);
    s->previous = value;
    s->has_gap |= isnan(value) != 0;
    s->has_fraction = s->has_fraction || (!isnan(value) && value != floor(value));
    if (s->count++ == 0) {
        s->first = value;
        return;
    }
    if (s->count == 2) {
        s->first_step = step;
        s->least_step = size;
    }
    s->rises += step > 0;
    s->falls += step < 0;
    s->repeats += step == 0;
    s->returns += step != 0 && value == s->first;
    s->like_steps += fabs(step - s->first_step) <= 1e-6 * size;
    s->unit_steps += step == 1;
    s->least_step = size < s->least_step ? size : s->least_step;
    s->largest_step = size > s->largest_step ? size : s->largest_step;
}

bool series_is_axis(const series *s) {
    return s->count > 1 && (s->rises + 1 == s->count || s->falls + 1 == s->count);
}

bool series_is_ramp(const series *s) {
    return series_is_axis(s) &&
           ((s->count >= EVEN_RAMP && s->like_steps + 1 == s->count) ||
            (s->count >= UNEVEN_RAMP && s->largest_step <= UNEVENNESS * s->least_step));
}

bool series_restarts(const series *s) {
    const size_t onward = s->first_step > 0 ? s->rises : s->falls;
    return s->returns > 0 && onward + s->returns + 1 == s->count && onward >= 2 * (s->returns + 1);
}

bool series_counts(const series *s) {
    return !s->has_gap && s->unit_steps + 1 == s->count;
}

bool series_mostly_counts(const series *s) {
    return !s->has_gap && 2 * s->unit_steps >= s->count;
}

bool series_is_regular(const series *s) {
    return series_is_ramp(s) || series_restarts(s);
}
