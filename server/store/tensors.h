/* Stored tensors. Small ones live in the database, so that one commit stores them; the others are
 * files, mapped once however many jobs use them. */
#ifndef POLYAD_SERVER_STORE_TENSORS_H
#define POLYAD_SERVER_STORE_TENSORS_H

#include "api/formats/import.h"
#include "server/store/keys.h"

/* A tensor on its way in. Begin it, import into `imported`, seal it, insert it, and end it. */
typedef struct new_tensor {
    char id[ID_SIZE];
    char path[PATH_MAX];
    import_result imported;
    const char *name; /* may be set, as may the key, after new_tensor_begin */
    job_key key;

    /* Its columns, which are made before the write lock is taken. */
    json_t *own_name;
    char *summary, *modes, *details;
} new_tensor;

/* Picks the id, and tells the request where the values go. */
void new_tensor_begin(new_tensor *tensor, const data_store *store, import_request *request);

/* Describes it, and puts its file, if it has one, safely on the disk. */
bool new_tensor_seal(new_tensor *tensor, const data_store *store, api_problem *problem);

/* An inline tensor is not listed, and goes with the last job that uses it. */
void new_tensor_insert(sql_transaction *transaction, const new_tensor *tensor, bool is_inline);

/* Makes a listed tensor an inline one. */
void tensor_make_inline(sql_transaction *transaction, const char *id);

/* Removes its file unless the insertion was committed. */
void new_tensor_end(new_tensor *tensor, bool committed);

/* Each of these fails the transaction with 404 if there is no such tensor. */
bool tensor_require(sql_transaction *transaction, const char *id);
json_t *tensor_describe(sql_transaction *transaction, const char *id);

/* Its "modes" array, which outlives the tensor while a job refers to it. */
json_t *tensor_modes(sql_transaction *transaction, const char *id);

/* Newest first, from before `cursor`. The entries leave out "modes" and other large members. */
json_t *tensor_list(sql_transaction *transaction, int64_t cursor, size_t limit);

/* 409 while an unfinished job needs it. */
bool tensor_delete(store_removal *removal, const char *id);

/* Removes an inline or deleted tensor if no job refers to it any more. */
void tensor_collect(store_removal *removal, const char *id);

typedef struct open_tensor {
    stored_tensor stored;
    size_t size; /* of the stored form */
    char id[ID_SIZE];

    /* The rest belongs to the store. */
    void *bytes;
    size_t users, jobs;
    struct open_tensor *next;
} open_tensor;

/* Not inside a transaction. The values stay valid until closed, even if the tensor is deleted. */
open_tensor *tensor_open(data_store *store, const char *id, api_problem *problem);
void tensor_close(data_store *store, open_tensor *tensor); /* accepts NULL */

/* A job, whose estimate counts the tensor, says so while it runs. Without one, the pages of a
 * tensor from this size on are given back as they are read: see pages.h. */
enum { TENSOR_SWEPT_FROM = 1 << 20 };
void tensor_count_job(data_store *store, open_tensor *tensor, bool is_running);

/* Brings the values into memory, so that a fit takes no page faults; or as many as it can before
 * `cancelled` says so. */
void tensor_populate(const open_tensor *tensor, bool (*cancelled)(void *context), void *context);

#endif
