/* Idempotency keys. One is stored with the job or tensor that it made, and goes with that. */
#ifndef POLYAD_SERVER_STORE_KEYS_H
#define POLYAD_SERVER_STORE_KEYS_H

#include "server/store/store.h"

/* A client's Idempotency-Key, or NULL, and a digest of the request that came with it. */
typedef struct job_key {
    const char *text;
    int64_t digest;
    bool ties_tensor;        /* the tensor that the work names is to become an inline one */
    const char *tied_others; /* NULL, or the ids of those of its other tensors that are too */
} job_key;

/* Whether something was stored under this key; if by another request, that is a failure. */
bool job_find_by_key(sql_transaction *transaction, const job_key *key, char id[ID_SIZE]);
bool tensor_find_by_key(sql_transaction *transaction, const job_key *key, char id[ID_SIZE]);

#endif
