/* A fit in which each process has only its own rows of the model, from the start to the result. */
#ifndef POLYAD_SERVER_CLUSTER_MPI_BY_ROWS_H
#define POLYAD_SERVER_CLUSTER_MPI_BY_ROWS_H

#include "server/cluster/mpi/block.h"

/* All processes call it together, with the whole tensor's outline. The first one gets the whole
 * model, in checkpoints and in the result. The block serves no other fit afterwards. */
polyad_status fit_by_rows(tensor_block *block, const polyad_tensor *whole,
                          const polyad_request *request, const polyad_monitor *monitor,
                          polyad_result *result, polyad_error *error);

#endif
