/* An ordinary run of the blend (blend.h) on a compressed copy (compressed.h) of another run's data.
 */
#ifndef POLYAD_SOLVERS_COPY_H
#define POLYAD_SOLVERS_COPY_H

#include "core/solvers/steps/blend.h"

typedef struct polyad_copy {
    polyad_run *run;
    polyad_blend *blend;
    double gain; /* how many times cheaper its sweeps are */
} polyad_copy;

/* With bases of `size` vectors. NULL if the data are not dense, or it would gain less than `least`.
 */
polyad_copy *polyad_copy_reserve(const polyad_run *parent, size_t size, double least,
                                 polyad_arena *arena);

/* Whether it takes some missing cells as the parent's factors fill them in. */
bool polyad_copy_is_filled_in(const polyad_copy *copy, const polyad_run *parent);

/* Drops all that it has kept from earlier compressions and steps. */
void polyad_copy_forget(polyad_copy *copy);

/* Compresses the parent's data, `around` a list of factors, or by sampling if that is NULL. */
void polyad_copy_renew(polyad_copy *copy, polyad_run *parent, const polyad_factors *const *around);

/* Gives its run the parent's factors, threads, limits and random numbers. */
void polyad_copy_enter(polyad_copy *copy, const polyad_run *parent);

/* Gives the parent its work since then, the random numbers, and any interruption. */
void polyad_copy_leave(const polyad_copy *copy, polyad_run *parent);

/* That work. */
double polyad_copy_work(const polyad_copy *copy);

#endif
