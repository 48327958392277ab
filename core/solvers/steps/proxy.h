/* Lets compressed copies of the tensor (copy.h) do the iterating, where that is much cheaper.
 *
 * An iteration is a spell of steps on a copy, and then one sweep of the tensor itself, which gives
 * the true objective. A random start gets a rough copy, from a sample of fibres. Later ones are
 * laid around the factors and the MTTKRPs of the last sweep. They have the tensor's error and
 * gradient there, so the fit ends where it would without them. Where no copy helps, this is the
 * blend. */
#ifndef POLYAD_SOLVERS_PROXY_H
#define POLYAD_SOLVERS_PROXY_H

#include "core/solvers/steps/copy.h"

typedef struct polyad_proxy {
    polyad_blend blend;        /* on the tensor itself */
    polyad_copy *rough, *fine; /* either may be NULL */
    polyad_factors mttkrps;    /* of the tensor's last sweep */
    polyad_factors origin;     /* of the last spell, or before any, of that sweep */

    size_t waiting;  /* steps on the tensor before the next copy is used */
    size_t failures; /* spells in a row that made the true objective worse */
    bool is_rough;   /* that copy is next */
    bool is_swept;   /* so that there is a model to lay the fine copy around */
    bool is_begun;   /* the fine copy's run */
    double renewal;  /* the work of the last sweep and compression */
    double budget;   /* of a spell, in renewals */
    /* What the last sweep changed in the objective beyond the copy's forecast, and what the copy
     * has gained since. While that is next to nothing, the copy is current: it stands for the
     * tensor. */
    double unconfirmed;
    bool is_current;
} polyad_proxy;

/* The run's option `compress` allows the copies. */
void polyad_proxy_reserve(polyad_proxy *proxy, polyad_run *run, polyad_arena *arena);

/* `from_random` says that nothing is lost by leaving run->factors far behind. */
void polyad_proxy_start(polyad_proxy *proxy, polyad_run *run, bool from_random);

/* Its trace details are the blend's, and then the steps taken on a copy. */
void polyad_proxy_step(polyad_proxy *proxy, polyad_run *run);

/* As polyad_blend_press_on. */
bool polyad_proxy_press_on(polyad_proxy *proxy, polyad_run *run);

#endif
