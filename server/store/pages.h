/* Gives back the pages of mapped tensors that no job is using, a moment after they were read. So a
 * request may read a tensor of any size, and it never adds up in the process's memory. */
#ifndef POLYAD_SERVER_STORE_PAGES_H
#define POLYAD_SERVER_STORE_PAGES_H

#include "server/store/store.h"

/* The body of a thread, whose context is the store. It returns after pages_stop. */
void *pages_sweep(void *store);
void pages_stop(data_store *store);

#endif
