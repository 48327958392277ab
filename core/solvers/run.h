/* One solver working from one start: what it and the driver (driver.h) share.
 *
 * A fit is one run, or several for restarts and swarms. A run is created once, and may then be
 * started and advanced any number of times without allocating. Everything here is in the solvers'
 * units (problem.h). */
#ifndef POLYAD_SOLVERS_RUN_H
#define POLYAD_SOLVERS_RUN_H

#include "core/solvers/problem.h"
#include "core/support/random.h"

enum { POLYAD_STOP_WINDOW = 3 };

typedef struct polyad_score {
    double squared_error;
    double objective; /* the loss and the penalties */
} polyad_score;

struct polyad_run {
    const polyad_problem *problem;
    const polyad_options *options;
    const polyad_method *method;
    void *state;
    polyad_team team;
    polyad_data *data; /* NULL in a kind that reads the tensor in its own way */
    double work;       /* what is not counted in the data's, in multiply-adds since the start */
    polyad_random random;

    /* The solver's to change. */
    polyad_factors factors;
    polyad_score score;
    size_t inner_steps; /* counted where an iteration holds many, as on a compressed copy */
    double details[POLYAD_MAX_DETAILS]; /* in the order of the solver's names; NaN before a step */
    bool finished;                      /* it can do no more */
    /* Set on creation by a method that calls polyad_run_part_best before run->factors get any
     * worse. Until then they are the best model too, which saves a copy. */
    bool guards_best;

    /* The driver's. */
    polyad_factors best, best_room;
    polyad_score best_score;
    size_t iteration;
    bool from_random;        /* the start was drawn, so nothing is lost by leaving it far behind */
    const polyad_stop *stop; /* while advancing */
    double recent[POLYAD_STOP_WINDOW + 1];
    size_t recent_count, next_check;
    double kkt_residual; /* of `best`, or NaN if not known */
    bool revives;        /* the solver's option */
    bool spares_any;     /* a component is redrawn however much the model seems to need it */
    bool watches_hidden; /* it stalls once it only grows where no cell is observed (hidden.h) */
    size_t next_review;
    double reviewed, resumed; /* the best objective at the last review, and at the last stall */

    /* CP's work space, for objective.h and balance.h. */
    polyad_factors gram_source; /* without the long modes, which have fingerprints */
    uint64_t gram_prints[POLYAD_MAX_ORDER];
    bool gram_known[POLYAD_MAX_ORDER];
    double *grams, *hessian, *mttkrp, *product, *per_component, *projection_scratch;
    double *systems; /* room for `system_batch` row systems, if the data have them */
    size_t system_batch;
    struct polyad_svd *svd; /* only for that init */
    struct polyad_redraw *redraw;
    struct polyad_hidden *hidden;
    struct polyad_shrinker *shrinker; /* only in the run that finishes */
};

static inline double polyad_run_work(const polyad_run *run) {
    return run->work + (run->data ? run->data->work : 0);
}

/* Lets the method go on from run->factors, which were changed under it; or from run->best. */
void polyad_run_reset_method(polyad_run *run);
void polyad_run_go_back(polyad_run *run);

/* Makes run->factors the best model, as the driver does after a step that improves on it. */
void polyad_run_keep(polyad_run *run);

/* Gives run->best a copy of its own, if it has none. */
void polyad_run_part_best(polyad_run *run);

/* A nonzero random column within the mode's box, and unimodal if that is asked for. */
void polyad_draw_column(polyad_run *run, int mode, double *column);

/* Normal numbers for a column of the mode, or in a long mode cheaper ones of the same variance.
 * Like polyad_draw_column, it gives each row the same whichever process holds it. */
void polyad_draw_signed(const polyad_factors *factors, int mode, polyad_random *random,
                        double *column);

double polyad_relative_error(const polyad_problem *problem, double squared_error);

/* Reserves arrays shaped as the factors, or as the largest of them. */
void polyad_run_reserve_factors(const polyad_run *run, polyad_arena *arena,
                                polyad_factors *factors);
double *polyad_run_reserve_block(const polyad_run *run, polyad_arena *arena);

#endif
