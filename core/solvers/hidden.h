/* How much of each component lies in observed cells, and whether those determine the rest.
 *
 * An entry whose cells are nearly all missing is free to fit the noise in the few that are not,
 * with a spike that nothing holds down. The test is what a slight damping of the model's size over
 * all cells (damped.h) would do: little to an entry that the data determine, and much to such a
 * spike.
 */
#ifndef POLYAD_SOLVERS_HIDDEN_H
#define POLYAD_SOLVERS_HIDDEN_H

#include "core/solvers/run.h"

/* The share by which the loss may rise and the model still fit about as well. */
#define POLYAD_AS_WELL 0.02

/* Doubts from which damping is worth a trial, and from which a component is undetermined. */
#define POLYAD_SOME_DOUBT 0.002
#define POLYAD_GRAVE_DOUBT 0.02

typedef struct polyad_hidden {
    double *observed; /* for each component, the share of its sum of squares */
    double damping;   /* what the noise warrants */
    size_t doubtful;  /* the component that this would change most */
    double doubt;     /* by how much: the change's sum of squares, as a share of its own */

    double *doubts, *square, *side;
    polyad_factors squares; /* KL only */
} polyad_hidden;

/* NULL if no cell is missing. */
polyad_hidden *polyad_hidden_reserve(const polyad_run *run, polyad_arena *arena);

/* Fills run->hidden for run->best, or only its observed shares. These functions overwrite the run's
 * work space. */
void polyad_measure_shares(polyad_run *run);
void polyad_measure_hidden(polyad_run *run);

/* Whether run->best is undetermined, and has gained next to nothing since it had this objective. */
bool polyad_is_running_away(polyad_run *run, double earlier);

/* Weighs each entry of `factors` by how much of it is observed, so that two models can be compared
 * on the observed cells alone. Overwrites run->factors. */
void polyad_keep_observed_part(polyad_run *run, polyad_factors *factors);

/* The number of observed cells for each unknown of the model. */
double polyad_cells_per_unknown(const polyad_problem *problem);

#endif
