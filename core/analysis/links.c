#include "core/analysis/links.h"

#include "core/analysis/fibres.h"
#include "core/support/error.h"

#include <stdlib.h>

enum { MOST_PAIRS = POLYAD_MAX_ORDER * (POLYAD_MAX_ORDER - 1) / 2, FIBRES_PER_LOOK = 4096 };

/* Disjoint sets over the slices of `mode` and then those of `other`. Nodes count from 1, and one
 * with parent 0 has no observed cell. */
typedef struct mode_pair {
    int mode, other;
    size_t *parent;
} mode_pair;

static size_t find_root(size_t *parent, size_t node) {
    if (parent[node] == 0)
        parent[node] = node;
    while (parent[node] != node)
        node = parent[node] = parent[parent[node]];
    return node;
}

static void link_fibre(const mode_pair *pair, const polyad_fibre_cursor *fibres) {
    const bool is_last = pair->other == fibres->tensor->order - 1;
    const size_t *others = is_last ? fibres->last : &fibres->index[pair->other];
    const size_t offset = 1 + fibres->tensor->shape[pair->mode];
    size_t *parent = pair->parent;
    size_t root = find_root(parent, 1 + fibres->index[pair->mode]);
    for (size_t i = 0; i < (is_last ? fibres->count : 1); i++) {
        const size_t node = offset + others[i];
        if (parent[node] == root)
            continue;
        const size_t found = find_root(parent, node), older = found < root ? found : root;
        parent[found] = parent[root] = parent[node] = older;
        root = older;
    }
}

/* A group's root is its first slice. */
static void count_groups(const mode_pair *pair, size_t length, polyad_unlinked *found) {
    *found = (polyad_unlinked){.mode = pair->mode, .other = pair->other};
    size_t roots[2] = {0};
    for (size_t node = 1; node <= length; node++) {
        if (pair->parent[node] == 0)
            continue;
        const size_t root = find_root(pair->parent, node);
        if (root == node && found->groups++ < 2)
            roots[found->groups - 1] = root;
        for (size_t g = 0; g < 2; g++)
            if (root == roots[g] && found->sizes[g]++ < POLYAD_LINKS_NAMED)
                found->slices[g][found->sizes[g] - 1] = node - 1;
    }
    if (found->groups < 2)
        found->groups = 0;
}

/* False if it was cancelled. */
static bool link_all(polyad_fibre_cursor *fibres, const mode_pair *pairs, size_t count,
                     const polyad_monitor *monitor) {
    for (size_t seen = 1; count > 0 && polyad_fibres_next(fibres); seen++) {
        for (size_t p = 0; p < count; p++)
            link_fibre(&pairs[p], fibres);
        if (seen % FIBRES_PER_LOOK == 0 && monitor && monitor->cancelled &&
            monitor->cancelled(monitor->context))
            return false;
    }
    return true;
}

/* Two groups of a and b slices by c and d leave ad + bc pairs unobserved, which is at least the
 * shorter length, with all their cells. Held-out or wholly missing slices can lower that. */
static bool could_be_apart(const polyad_tensor *tensor, const polyad_selection *selection, int mode,
                           int other) {
    double cells_per_pair = 1;
    for (int n = 0; n < tensor->order; n++)
        cells_per_pair *= n == mode || n == other ? 1 : (double)selection->kept[n];
    const size_t first = selection->kept[mode], second = selection->kept[other];
    const double shorter = (double)(first < second ? first : second);
    return shorter > 1 && (!tensor->summary.known || selection->weights ||
                           (double)tensor->summary.missing >= shorter * cells_per_pair);
}

polyad_status polyad_find_unlinked(const polyad_tensor *tensor, const polyad_selection *selection,
                                   unsigned pinned_modes, const polyad_monitor *monitor,
                                   polyad_unlinked *found, polyad_error *error) {
    found->groups = 0;
    mode_pair pairs[MOST_PAIRS];
    size_t count = 0;
    polyad_fibre_cursor fibres;
    polyad_status status =
        polyad_fibres_create(&fibres, tensor, selection, POLYAD_BOTH_SIDES, NULL, error);
    for (int n = 0; n < tensor->order; n++) {
        for (int m = n + 1; status == POLYAD_OK && m < tensor->order; m++) {
            if ((pinned_modes & (1U << n | 1U << m)) || !could_be_apart(tensor, selection, n, m))
                continue;
            pairs[count] =
                (mode_pair){n, m, calloc(1 + tensor->shape[n] + tensor->shape[m], sizeof(size_t))};
            if (!pairs[count++].parent)
                status = polyad_fail_memory(error);
        }
    }
    const bool is_whole = status == POLYAD_OK && link_all(&fibres, pairs, count, monitor);
    for (size_t p = 0; p < count; p++) {
        if (is_whole && found->groups == 0)
            count_groups(&pairs[p], tensor->shape[pairs[p].mode], found);
        free(pairs[p].parent);
    }
    polyad_fibres_destroy(&fibres);
    return status;
}
