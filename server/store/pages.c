#include "server/store/pages.h"

#include "server/store/tensors.h"

#include <sys/mman.h>
#include <unistd.h>

enum { SWEEP_MICROSECONDS = 3000 };

/* The first from `tensor` on that needs sweeping, held open for the caller. */
static open_tensor *hold_next(open_tensor *tensor) {
    while (tensor && (tensor->jobs > 0 || tensor->size < TENSOR_SWEPT_FROM))
        tensor = tensor->next;
    if (tensor)
        tensor->users++;
    return tensor;
}

/* The mapping is of a file and only read, so a reader just faults its page in again. */
static void sweep_from(data_store *store, open_tensor *tensor) {
    while (tensor) {
        madvise(tensor->stored.mapping, tensor->stored.mapping_size, MADV_DONTNEED);
        pthread_mutex_lock(&store->mutex);
        open_tensor *next = hold_next(tensor->next);
        pthread_mutex_unlock(&store->mutex);
        tensor_close(store, tensor);
        tensor = next;
    }
}

void *pages_sweep(void *context) {
    data_store *store = context;
    pthread_setname_np(pthread_self(), "polyad-pages");
    pthread_mutex_lock(&store->mutex);
    while (!store->stops_sweeping) {
        open_tensor *first = hold_next(store->open_tensors);
        if (!first) {
            pthread_cond_wait(&store->needs_sweeping, &store->mutex);
            continue;
        }
        pthread_mutex_unlock(&store->mutex);
        sweep_from(store, first);
        usleep(SWEEP_MICROSECONDS);
        pthread_mutex_lock(&store->mutex);
    }
    pthread_mutex_unlock(&store->mutex);
    return NULL;
}

void pages_stop(data_store *store) {
    pthread_mutex_lock(&store->mutex);
    store->stops_sweeping = true;
    pthread_cond_signal(&store->needs_sweeping);
    pthread_mutex_unlock(&store->mutex);
}
