/* The data directory: its lock, the database, and the folder of tensor files.
 *
 * A tensor's file is synced before its row is committed and removed after its row is, so a crash
 * can leave a file without a row, which the next start removes, but never a row without its file.
 */
#ifndef POLYAD_SERVER_STORE_STORE_H
#define POLYAD_SERVER_STORE_STORE_H

#include "server/stamp.h"
#include "server/store/database.h"

#include <limits.h>

#define STORE_DATABASE "polyad.db"
#define STORE_TENSORS "tensors"
#define STORE_TOKEN "token"

typedef struct data_store {
    sql_database *database;
    char path[PATH_MAX - 128]; /* absolute, with room for the names within */
    bool is_new;               /* this process created the database */

    /* The rest belongs to server/store. */
    int lock, folder;
    pthread_mutex_t mutex;
    pthread_mutex_t reserve_mutex; /* held while the reserve is lent */
    json_t *doomed;                /* the names of files to remove once no backup is reading */
    struct open_tensor *open_tensors;
    pthread_cond_t needs_sweeping;
    bool stops_sweeping;
} data_store;

/* Refuses a directory that another process is serving, or that a newer version wrote. */
data_store *store_open(const char *path, api_problem *problem);
void store_close(data_store *store);

/* Where the tensor's file is, or would be. Small tensors have none. */
void store_tensor_path(const data_store *store, const char *id, char path[PATH_MAX]);

/* An unnamed file in the directory, or -1. */
int store_temporary_file(const data_store *store, api_problem *problem);

uint64_t store_free_bytes(const data_store *store);

/* Runs `remove` in a durable transaction, even on a full disk (it may be run twice), and then gives
 * the space back. Every call of job_delete and tensor_delete goes through this, as does
 * cancelling, which must come before a tensor in use can be deleted. */
typedef struct store_removal {
    sql_transaction transaction;
    json_t *files; /* ids of tensors whose files go when the transaction has committed */
} store_removal;
bool store_remove(data_store *store, bool (*remove)(store_removal *removal, void *context),
                  void *context, api_problem *problem);

/* Catches up on what a backup or a full disk put off. */
void store_tidy(data_store *store);

#endif
