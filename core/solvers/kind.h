/* What a kind of model is: a constant table. To add one, write it in core/models and list it there.
 *
 * The driver, the race of starts and the monitor see a model only as a vector of unknowns with a
 * score. All that depends on what the unknowns mean is here, or in the kind's solver. */
#ifndef POLYAD_SOLVERS_KIND_H
#define POLYAD_SOLVERS_KIND_H

#include "core/kernels/parallel.h"
#include "core/solvers/solver.h"
#include "core/support/factors.h"

typedef struct polyad_kind {
    polyad_kind_info info; /* whose `solver` is the first member of a polyad_solver */

    /* Follows the common checks, and reads no values. Refuses what the kind cannot do, saying what
     * would work, and may change the problem's units. Optional. */
    polyad_status (*prepare)(polyad_problem *problem, polyad_error *error);
    /* Optional: reserves problem->shared, for all the runs of a fit to read, and fills it unless
     * the arena only measures. It may settle problem->ranks, which until then are upper bounds.
     * `team` lasts only for the call. If it is interrupted, the runs still start and finish. */
    void (*share)(polyad_problem *problem, polyad_arena *arena, polyad_team *team);
    /* Adds the arrays to a model that has its kind, order, shape and rank. Optional. */
    polyad_status (*outline)(const polyad_problem *problem, polyad_model *model,
                             polyad_error *error);
    /* The driver only copies these, so their layout is the kind's to choose. */
    void (*reserve_unknowns)(const polyad_problem *problem, polyad_arena *arena,
                             polyad_factors *unknowns);
    /* Optional: work space for a run, before its method's; and more for the run that finishes. */
    void (*reserve)(polyad_run *run, polyad_arena *arena);
    void (*reserve_finish)(polyad_run *run, polyad_arena *arena);

    /* Sets feasible run->factors, from run->random or the request's start. */
    void (*draw)(polyad_run *run, polyad_init init);
    /* Sets run->score for run->factors, whatever they were before. */
    void (*measure)(polyad_run *run);
    /* As polyad_kkt_residual: half its square is about what one more sweep would gain. */
    double (*kkt_residual)(polyad_run *run, const polyad_factors *unknowns);
    /* Optional, as polyad_redraw. */
    bool (*redraw)(polyad_run *run, double progress);
    /* How nearly two vectors of unknowns are the same solution, from 0 to 1. */
    polyad_status (*agreement)(polyad_run *run, const polyad_factors *first,
                               const polyad_factors *second, double *score, polyad_error *error);
    /* Writes the allocated model, in the user's units. As a start it must give these unknowns. */
    void (*export_model)(polyad_run *run, const polyad_factors *unknowns, polyad_model *model);
    /* Fills the result from run->best. Its stop_reason is set, and may change. */
    polyad_status (*finish)(polyad_run *run, polyad_result *result, polyad_error *error);
    /* Optional: after `finish`, makes another start's unknowns comparable with run->best. */
    void (*settle_rival)(polyad_run *run, polyad_factors *unknowns);

    /* As polyad_model_evaluate. Cells that do not exist are zero. */
    void (*evaluate)(const polyad_model *model, size_t first, size_t count, double *out);
} polyad_kind;

extern const polyad_kind polyad_kind_cp;

static inline const polyad_kind *polyad_kind_of(const polyad_kind_info *info) {
    return (const polyad_kind *)info;
}

#endif
