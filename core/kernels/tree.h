/* MTTKRP of a dense tensor through a dimension tree.
 *
 * The modes are cut into two or three runs of neighbours. A pass contracts one run, and what is
 * left serves every other mode until a factor of that run changes. Asked for the modes in turn, the
 * tree always contracts the run updated last: 2 passes a sweep with two runs, 1.5 with three (the
 * multi-sweep tree of Ma and Solomonik). It notices changed factors itself, and sees through a
 * rescaling of their columns, so any order of calls is correct. */
#ifndef POLYAD_KERNELS_TREE_H
#define POLYAD_KERNELS_TREE_H

#include "core/kernels/pass.h"
#include "core/support/factors.h"

enum { POLYAD_MOST_RUNS = 3 };

typedef struct polyad_tree {
    const polyad_kernels *kernels;
    int order, run_count;
    int edges[POLYAD_MOST_RUNS + 1]; /* run g is modes [edges[g], edges[g + 1]) */
    polyad_pass passes[POLYAD_MOST_RUNS];
    double scale;        /* the tensor is taken as its values times this */
    int held;            /* the run that `partial` has contracted, or -1 */
    polyad_factors seen; /* that run's factors at the time */
    double *weights, *partial, *rescaling;
    double *scratch; /* scratch_size for each worker */
    size_t scratch_size;
    size_t pass_count;
    double mttkrp_work; /* as polyad_tree_work */
} polyad_tree;

/* The multiply-adds of one MTTKRP, or their equal in time, averaged over the sweeps. It depends on
 * the shape alone, so a tensor in blocks can count as the whole does, and take the same steps. */
double polyad_tree_work(const polyad_tensor *tensor, size_t rank);

void polyad_tree_reserve(polyad_tree *tree, polyad_arena *arena, const polyad_tensor *tensor,
                         double scale, size_t rank, int workers);

/* out(i, r), by columns, for `mode`. */
void polyad_tree_mttkrp(polyad_tree *tree, polyad_team *team, const polyad_factors *factors,
                        int mode, double *out);

/* For a caller that changed the tensor's values. */
static inline void polyad_tree_forget(polyad_tree *tree) {
    tree->held = -1;
}

#endif
