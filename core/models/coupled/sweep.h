/* A run's blocks and factors together: the sweep over them, and what it is judged by. */
#ifndef POLYAD_MODELS_COUPLED_SWEEP_H
#define POLYAD_MODELS_COUPLED_SWEEP_H

#include "core/models/coupled/rotation.h"

/* The first member of the method's state. */
typedef struct polyad_coupled_run {
    const polyad_coupled *layout;
    polyad_part *parts;
    polyad_updater **updaters;
    polyad_rotation *rotation; /* may be NULL */
    size_t *turns, turn_count; /* the factors that are not fixed, in the order of a sweep */
    double *squares;           /* scratch: three of rank x rank */
    size_t *order;             /* scratch: one for each component */
    void *assignment;
} polyad_coupled_run;

void polyad_coupled_reserve(polyad_coupled_run *self, polyad_run *run, polyad_arena *arena);

/* Updates every free factor of run->factors and then all the weights, and sets run->score. */
void polyad_coupled_sweep(polyad_run *run, polyad_manner manner);

/* Makes run->factors feasible, as polyad_restore_factor does. */
void polyad_coupled_restore(polyad_run *run);

/* The kind's functions of these names, and the measure for polyad_finish_result. */
void polyad_coupled_measure(polyad_run *run);
void polyad_coupled_measure_directly(polyad_run *run);
double polyad_coupled_kkt_residual(polyad_run *run, const polyad_factors *unknowns);

/* The norm of a component of a block, over all the rows of its factors. */
double polyad_size_in_block(const polyad_coupled *layout, const polyad_factors *unknowns, size_t b,
                            size_t r);

/* The inner products of two models' components, over all blocks: (r, s) is out[r * rank + s].
 * Overwrites the last two squares. */
void polyad_component_products(const polyad_coupled_run *self, const polyad_factors *first,
                               const polyad_factors *second, double *out);

#endif
