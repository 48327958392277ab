/* Whether the observed cells tie a model together. If the slices of two modes fall into groups that
 * share no observed cell, a component can be raised in one group of the first mode and lowered in
 * that of the second without changing the fit. */
#ifndef POLYAD_CORE_ANALYSIS_LINKS_H
#define POLYAD_CORE_ANALYSIS_LINKS_H

#include "core/analysis/selection.h"

enum { POLYAD_LINKS_NAMED = 2 };

typedef struct polyad_unlinked {
    size_t groups; /* 0 if all is linked; then the rest is not set */
    int mode, other;
    /* Of the first two groups: how many slices of `mode` they have, and the first of those. */
    size_t sizes[2], slices[2][POLYAD_LINKS_NAMED];
} polyad_unlinked;

/* Finds the first such pair of modes, among those whose bit is not set in `pinned_modes`. Gives up,
 * having found none, if the monitor is cancelled. */
polyad_status polyad_find_unlinked(const polyad_tensor *tensor, const polyad_selection *selection,
                                   unsigned pinned_modes, const polyad_monitor *monitor,
                                   polyad_unlinked *found, polyad_error *error);

#endif
