/* Backtracks until the predicted decrease is lost in rounding. */
#include "core/solvers/steps/line_search.h"

#include <float.h>
#include <math.h>

double polyad_line_search(const polyad_line *line, polyad_team *team, double step,
                          double *reached) {
    const double rounding = fmax(DBL_EPSILON * line->value, DBL_MIN);
    while (isfinite(step * line->slope) && -step * line->slope > rounding &&
           !polyad_interrupted(team)) {
        *reached = line->value_at(line->context, step);
        if (*reached < line->value && *reached <= line->value + line->armijo * step * line->slope)
            return step;
        step *= line->backtrack;
    }
    *reached = line->value;
    return 0;
}

double polyad_line_vertex(const polyad_line *line, double step) {
    if (!(line->slope < 0))
        return step;
    const double bend = line->value_at(line->context, step) - line->value - step * line->slope;
    const double share = bend > 0 ? -step * line->slope / (2 * bend) : 10;
    return step * fmax(fmin(share, 10), 0.01);
}
