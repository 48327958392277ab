/* Which rows of the factors a block's entries need from other processes.
 *
 * Row i of every mode belongs to process i % processes. A block numbers the rows of a mode afresh:
 * first all that its process owns, and then those that it borrows, by owner. Of the mode that is
 * cut it borrows none. */
#ifndef POLYAD_SERVER_CLUSTER_MPI_BORROW_H
#define POLYAD_SERVER_CLUSTER_MPI_BORROW_H

#include "server/cluster/mpi/block.h"

/* Both arrays of starts have one for each process, and the end. */
typedef struct row_loans {
    size_t owned;
    size_t *borrowed_starts; /* counting from the first borrowed row */
    size_t *lent_starts;
    uint32_t *lent; /* the owned rows that each process borrows, rising */
} row_loans;

/* All processes call it together. It renumbers the block's entries, and sets its shape to match.
 * `loans` has one for each mode, whose arrays last as long as the block. */
void borrow_rows(tensor_block *block, row_loans *loans);

#endif
