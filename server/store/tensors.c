#include "server/store/tensors.h"

#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "server/files.h"
#include "server/memory/claim.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { DATABASE_BYTES = 128 << 10, POPULATE_BYTES = 16 << 20 };

/* Whoever stores or opens a tensor goes on to parse its labels. */
static bool claim_metadata(const stored_tensor *stored, api_problem *problem) {
    return claim_room(memory_to_parse(stored->metadata, stored->metadata_size), problem);
}

/* ---- Arriving ---- */

void new_tensor_begin(new_tensor *tensor, const data_store *store, import_request *request) {
    *tensor = (new_tensor){0};
    id_generate("tensor", tensor->id);
    store_tensor_path(store, tensor->id, tensor->path);
    request->target = tensor->path;
    request->memory_bytes = DATABASE_BYTES;
}

static bool has_file(const new_tensor *tensor) {
    return tensor->imported.size > 0 && !tensor->imported.bytes;
}

/* Moves the members that lists leave out, since they can be large, into an object of their own. */
static json_t *take_details(json_t *description) {
    static const char *const DETAILS[] = {"files", "companions", "steps", "earlier_steps"};
    json_t *details = json_object();
    for (size_t i = 0; i < sizeof DETAILS / sizeof *DETAILS; i++) {
        json_t *member = json_object_get(description, DETAILS[i]);
        if (member)
            details = json_with(details, DETAILS[i], json_incref(member));
        json_object_del(description, DETAILS[i]);
    }
    return details;
}

static bool write_columns(new_tensor *tensor, json_t *description) {
    char warning[POLYAD_MESSAGE_SIZE];
    if (scatter_warning(&tensor->imported.stored, warning))
        json_array_append_new(json_object_get(description, "warnings"), json_text(warning));
    json_t *details = take_details(description);
    tensor->details = json_dumps(details, JSON_COMPACT);
    json_decref(details);
    tensor->modes = json_dumps(json_object_get(description, "modes"), JSON_COMPACT);
    tensor->own_name = json_incref(json_object_get(description, "name"));
    json_object_del(description, "modes");
    json_object_del(description, "name");
    tensor->summary = json_dumps(description, JSON_COMPACT);
    return tensor->details && tensor->modes && tensor->summary;
}

bool new_tensor_seal(new_tensor *tensor, const data_store *store, api_problem *problem) {
    if (tensor->imported.size == 0)
        return true;
    if (!claim_metadata(&tensor->imported.stored, problem))
        return false;
    json_t *description = stored_describe(&tensor->imported.stored);
    const bool is_described = description && write_columns(tensor, description);
    json_decref(description);
    if (!is_described)
        return problem_no_memory(problem);
    return !has_file(tensor) || (path_sync(tensor->path) && fsync(store->folder) == 0) ||
           problem_from_errno(problem, errno, "store the tensor");
}

void new_tensor_insert(sql_transaction *transaction, const new_tensor *tensor, bool is_inline) {
    const import_result *imported = &tensor->imported;
    sql_run(transaction,
            "INSERT INTO tensors (id, name, created_at, state, in_file, size, summary,"
            " idempotency_key, body_digest) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(sql_text(tensor->id),
                       sql_text(tensor->name ? tensor->name : json_string_value(tensor->own_name)),
                       sql_integer(wall_milliseconds()), sql_text(is_inline ? "inline" : "listed"),
                       sql_integer(has_file(tensor)), sql_integer((int64_t)imported->size),
                       sql_text(tensor->summary), sql_text(tensor->key.text),
                       sql_integer(tensor->key.digest)));
    sql_run(transaction,
            "INSERT INTO tensor_contents VALUES (last_insert_rowid(), ?, ?, nullif(?, '{}'))",
            SQL_VALUES(sql_text(tensor->modes), sql_blob(imported->bytes, imported->size),
                       sql_text(tensor->details)));
}

void tensor_make_inline(sql_transaction *transaction, const char *id) {
    sql_run(transaction, "UPDATE tensors SET state = 'inline' WHERE id = ? AND state = 'listed'",
            SQL_VALUES(sql_text(id)));
}

void new_tensor_end(new_tensor *tensor, bool committed) {
    if (!committed && has_file(tensor))
        unlink(tensor->path);
    import_result_destroy(&tensor->imported);
    json_decref(tensor->own_name);
    free(tensor->summary);
    free(tensor->modes);
    free(tensor->details);
}

/* ---- Describing ---- */

#define TENSOR_COLUMNS "number, id, name, created_at, state = 'inline', size, summary, in_file"
enum { NUMBER, ID, NAME, CREATED_AT, IS_INLINE, SIZE, SUMMARY, IN_FILE };

static sqlite3_stmt *tensor_row(sql_transaction *transaction, const char *id) {
    sqlite3_stmt *row = sql_row(
        transaction, "SELECT " TENSOR_COLUMNS " FROM tensors WHERE id = ? AND state != 'deleted'",
        SQL_VALUES(sql_text(id)));
    if (!row)
        transaction_refuse(transaction, PROBLEM_NOT_FOUND,
                           "There is no tensor \"%.60s\". It may have been deleted; GET "
                           "/v1/tensors lists those there are.",
                           id);
    return row;
}

static json_t *tensor_json(sqlite3_stmt *row) {
    json_t *tensor =
        json_pack("{s:s, s:o, s:o, s:b, s:I}", "id", sql_column_text(row, ID), "name",
                  sql_column_string(row, NAME), "created_at",
                  timestamp_json(sqlite3_column_int64(row, CREATED_AT)), "inline",
                  sqlite3_column_int(row, IS_INLINE), "bytes", sqlite3_column_int64(row, SIZE));
    if (json_object_update_new(tensor, sql_column_json(row, SUMMARY)) == 0)
        return tensor;
    json_decref(tensor);
    return NULL;
}

bool tensor_require(sql_transaction *transaction, const char *id) {
    return tensor_row(transaction, id) != NULL;
}

json_t *tensor_modes(sql_transaction *transaction, const char *id) {
    sqlite3_stmt *row =
        sql_row(transaction,
                "SELECT modes FROM tensors JOIN tensor_contents ON tensor = number WHERE id = ?",
                SQL_VALUES(sql_text(id)));
    if (!row)
        tensor_require(transaction, id);
    return row ? sql_column_json(row, 0) : NULL;
}

json_t *tensor_describe(sql_transaction *transaction, const char *id) {
    sqlite3_stmt *row = tensor_row(transaction, id);
    if (!row)
        return NULL;
    json_t *tensor = json_with(tensor_json(row), "modes", tensor_modes(transaction, id));
    row = sql_row(transaction,
                  "SELECT details FROM tensor_contents WHERE tensor = ? AND details IS NOT NULL",
                  SQL_VALUES(sql_integer(sqlite3_column_int64(row, NUMBER))));
    if (row && json_object_update_new(tensor, sql_column_json(row, 0)) != 0)
        transaction_no_memory(transaction);
    return tensor;
}

json_t *tensor_list(sql_transaction *transaction, int64_t cursor, size_t limit) {
    sqlite3_stmt *rows =
        sql_query(transaction,
                  "SELECT " TENSOR_COLUMNS " FROM tensors INDEXED BY tensors_listed"
                  " WHERE state = 'listed' AND number < ? ORDER BY number DESC LIMIT ?",
                  SQL_VALUES(sql_integer(cursor), sql_integer((int64_t)limit + 1)));
    return sql_page(transaction, rows, limit, "tensors", tensor_json);
}

/* ---- Deleting ---- */

void tensor_collect(store_removal *removal, const char *id) {
    sqlite3_stmt *row =
        sql_row(&removal->transaction,
                "DELETE FROM tensors WHERE id = ?1 AND state != 'listed' AND NOT"
                " EXISTS (SELECT 1 FROM jobs WHERE tensor = ?1) AND NOT EXISTS"
                " (SELECT 1 FROM other_tensors WHERE tensor = ?1) RETURNING in_file",
                SQL_VALUES(sql_text(id)));
    if (row && sqlite3_column_int(row, 0))
        json_array_append_new(removal->files, json_string(id));
}

bool tensor_delete(store_removal *removal, const char *id) {
    sql_transaction *transaction = &removal->transaction;
    sqlite3_stmt *row = tensor_row(transaction, id);
    if (!row)
        return false;
    const int64_t number = sqlite3_column_int64(row, NUMBER);
    if (sqlite3_column_int(row, IN_FILE))
        json_array_append_new(removal->files, json_string(id));
    sqlite3_stmt *user =
        sql_row(transaction,
                "SELECT id FROM jobs INDEXED BY jobs_by_status"
                " WHERE status IN ('queued', 'running') AND (tensor = ?1 OR number IN"
                " (SELECT job FROM other_tensors WHERE tensor = ?1))",
                SQL_VALUES(sql_text(id)));
    if (user)
        return transaction_refuse(transaction, PROBLEM_CONFLICT,
                                  "The unfinished job %s needs this tensor. Wait for it, or cancel "
                                  "it first.",
                                  sql_column_text(user, 0));
    sql_run(transaction,
            "UPDATE tensors SET state = 'deleted', in_file = 0, idempotency_key = NULL"
            " WHERE number = ?",
            SQL_VALUES(sql_integer(number)));
    sql_run(transaction, "UPDATE tensor_contents SET content = NULL WHERE tensor = ?",
            SQL_VALUES(sql_integer(number)));
    tensor_collect(removal, id);
    return !transaction->failed;
}

/* ---- Opening ---- */

static void tensor_free(open_tensor *tensor) {
    if (!tensor)
        return;
    stored_close(&tensor->stored);
    free(tensor->bytes);
    free(tensor);
}

static bool read_content(sql_transaction *transaction, int64_t number, open_tensor *tensor) {
    sqlite3_stmt *row = sql_row(transaction, "SELECT content FROM tensor_contents WHERE tensor = ?",
                                SQL_VALUES(sql_integer(number)));
    const void *content = row ? sqlite3_column_blob(row, 0) : NULL;
    tensor->size = content ? (size_t)sqlite3_column_bytes(row, 0) : 0;
    tensor->bytes = content ? malloc(tensor->size) : NULL;
    if (!tensor->bytes)
        return transaction_no_memory(transaction);
    memcpy(tensor->bytes, content, tensor->size);
    return stored_view(tensor->bytes, tensor->size, &tensor->stored, transaction->problem);
}

/* Gives up `fresh` for the mapping that is already open, if there is one. */
static open_tensor *map_shared(data_store *store, open_tensor *fresh, api_problem *problem) {
    char path[PATH_MAX];
    store_tensor_path(store, fresh->id, path);
    pthread_mutex_lock(&store->mutex);
    open_tensor *tensor = store->open_tensors;
    while (tensor && strcmp(tensor->id, fresh->id) != 0)
        tensor = tensor->next;
    if (!tensor && stored_open(path, &fresh->stored, problem)) {
        fresh->next = store->open_tensors;
        tensor = store->open_tensors = fresh;
    }
    if (tensor)
        tensor->users++;
    if (tensor && tensor->size >= TENSOR_SWEPT_FROM && tensor->jobs == 0)
        pthread_cond_signal(&store->needs_sweeping);
    pthread_mutex_unlock(&store->mutex);
    if (!tensor && access(path, F_OK) != 0)
        problem_set(problem, PROBLEM_NOT_FOUND, NULL,
                    "The values of %s are no longer in the data directory. Upload it again.",
                    fresh->id);
    if (tensor != fresh)
        tensor_free(fresh);
    return tensor;
}

static open_tensor *find_and_open(data_store *store, const char *id, api_problem *problem) {
    open_tensor *tensor = calloc(1, sizeof *tensor);
    if (!tensor) {
        problem_no_memory(problem);
        return NULL;
    }
    snprintf(tensor->id, sizeof tensor->id, "%s", id);
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_GLANCE, problem);
    sqlite3_stmt *row = tensor_row(&transaction, id);
    const bool in_file = row && sqlite3_column_int(row, IN_FILE);
    if (in_file)
        tensor->size = (size_t)sqlite3_column_int64(row, SIZE);
    const bool ok =
        in_file || (row && read_content(&transaction, sqlite3_column_int64(row, NUMBER), tensor));
    if (transaction_end(&transaction, ok))
        return in_file ? map_shared(store, tensor, problem) : tensor;
    tensor_free(tensor);
    return NULL;
}

open_tensor *tensor_open(data_store *store, const char *id, api_problem *problem) {
    open_tensor *tensor = find_and_open(store, id, problem);
    if (!tensor || claim_metadata(&tensor->stored, problem))
        return tensor;
    tensor_close(store, tensor);
    return NULL;
}

void tensor_count_job(data_store *store, open_tensor *tensor, bool is_running) {
    pthread_mutex_lock(&store->mutex);
    tensor->jobs = is_running ? tensor->jobs + 1 : tensor->jobs - 1;
    if (tensor->jobs == 0 && tensor->users > 1)
        pthread_cond_signal(&store->needs_sweeping);
    pthread_mutex_unlock(&store->mutex);
}

void tensor_close(data_store *store, open_tensor *tensor) {
    if (tensor && !tensor->bytes) {
        pthread_mutex_lock(&store->mutex);
        open_tensor **link = &store->open_tensors;
        while (*link != tensor)
            link = &(*link)->next;
        if (--tensor->users == 0)
            *link = tensor->next;
        else
            tensor = NULL;
        pthread_mutex_unlock(&store->mutex);
    }
    tensor_free(tensor);
}

void tensor_populate(const open_tensor *tensor, bool (*cancelled)(void *context), void *context) {
    char *mapping = tensor->stored.mapping;
    const size_t size = mapping ? tensor->stored.mapping_size : 0;
    for (size_t done = 0; done < size && !cancelled(context); done += POPULATE_BYTES) {
        const size_t piece = size - done < POPULATE_BYTES ? size - done : POPULATE_BYTES;
        if (madvise(mapping + done, piece, MADV_POPULATE_READ) == 0)
            continue;
        for (size_t offset = 0; offset < piece; offset += 4096) /* before Linux 5.14 */
            (void)*(volatile const char *)(mapping + done + offset);
    }
}
