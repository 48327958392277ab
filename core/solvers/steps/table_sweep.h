/* A least-squares sweep in the data's own tables (rows.h). Each tile of rows gets its MTTKRP, its
 * update and its share of the Gram matrix while it is in cache. run->factors are written once, when
 * the sweep is complete, so until then they can stand for the best model too. */
#ifndef POLYAD_SOLVERS_TABLE_SWEEP_H
#define POLYAD_SOLVERS_TABLE_SWEEP_H

#include "core/solvers/run.h"

typedef struct polyad_table_sweep {
    bool applies;      /* the data have tables, and there is no penalty or fixed column */
    bool is_loaded;    /* the tables and `grams` are those of run->factors, */
    size_t generation; /* unless the data have moved on from this */
    double *grams, *inverse, *scratch, *totals;
} polyad_table_sweep;

void polyad_table_sweep_reserve(polyad_table_sweep *self, polyad_run *run, polyad_arena *arena);

/* To be called whenever anything else has changed run->factors. */
void polyad_table_sweep_start(polyad_table_sweep *self);

/* Updates every free mode in turn, and reports the new score. If it does not apply, or there is a
 * zero column to revive, it returns false instead, and leaves run->factors to the caller. */
bool polyad_sweep_tables(polyad_table_sweep *self, polyad_run *run);

#endif
