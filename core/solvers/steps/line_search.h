/* Armijo's backtracking along a line. */
#ifndef POLYAD_SOLVERS_LINE_SEARCH_H
#define POLYAD_SOLVERS_LINE_SEARCH_H

#include "core/kernels/parallel.h"

#define POLYAD_ARMIJO_OPTION                                                                       \
    {                                                                                              \
        "armijo", "The share of the predicted decrease that a step must achieve.",                 \
            POLYAD_OPTION_NUMBER, 0.1, 0, 0.5, NULL                                                \
    }

#define POLYAD_BACKTRACK_OPTION                                                                    \
    { "backtrack", "Multiplies a step that does not.", POLYAD_OPTION_NUMBER, 0.5, 0.01, 0.99, NULL }

typedef struct polyad_line {
    double (*value_at)(void *context, double step);
    void *context;
    double value, slope; /* at step 0 */
    double armijo, backtrack;
} polyad_line;

/* Returns the first of step, step * backtrack, ... that passes Armijo's test, and leaves its value
 * in `reached`. That is the last step evaluated. Returns 0 if none lowers the value. */
double polyad_line_search(const polyad_line *line, polyad_team *team, double step, double *reached);

/* A first step for conjugate gradients, which need one near the line's minimum: the vertex of the
 * parabola through the value at `step`, kept between 0.01 and 10 times that. */
double polyad_line_vertex(const polyad_line *line, double step);

#endif
