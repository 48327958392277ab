/* A Tucker model's ranks: from the request, from its start, or chosen to reach its target error. */
#ifndef POLYAD_MODELS_TUCKER_RANKS_H
#define POLYAD_MODELS_TUCKER_RANKS_H

#include "core/solvers/problem.h"

/* Sets problem->ranks, or the limits of those that are to be chosen. */
polyad_status polyad_tucker_read_ranks(polyad_problem *problem, polyad_error *error);

/* Follows polyad_tucker_share_data. Chooses the ranks, if that is asked for. */
void polyad_tucker_settle_ranks(polyad_problem *problem, polyad_arena *arena, polyad_team *team);

#endif
