/* The data interface of a sparse tensor for processes that each own some rows of the factors.
 *
 * The solver sees only those rows. The block's tables also have the rows that it borrows, which
 * come from their owners whenever they have changed. Its share of a borrowed row's MTTKRP goes the
 * other way, so every row is updated once, by its owner. */
#ifndef POLYAD_SERVER_CLUSTER_MPI_OWNED_H
#define POLYAD_SERVER_CLUSTER_MPI_OWNED_H

#include "core/solvers/peers.h"
#include "server/cluster/mpi/borrow.h"

typedef struct owned_source {
    polyad_peers peers;
    polyad_spread spread;
    polyad_data_source local;
    row_loans loans[POLYAD_MAX_ORDER];
    int threads;
} owned_source;

/* Makes a problem of the owned rows read its data through `source`. The block is renumbered, and so
 * serves no other fit. */
void owned_attach(owned_source *source, polyad_problem *problem, tensor_block *block, int threads);

#endif
