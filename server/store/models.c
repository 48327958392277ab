#include "server/store/models.h"

#include "server/memory/claim.h"

#include <stdio.h>
#include <string.h>

enum { PIECE_ENTRIES = 1 << 17 };

typedef struct stored_axis {
    int64_t length, mode;
} stored_axis;

/* A CP model's weights are in its own row, so its pieces begin with its second array. */
static bool array_in_pieces(const polyad_model *model, size_t position, polyad_array *array,
                            size_t *entries) {
    if (!polyad_model_array(model, position + !model->arrays, array))
        return false;
    *entries = polyad_array_size(array) * (model->is_complex ? 2 : 1);
    return true;
}

static void save_outline(sql_transaction *transaction, const job_state *job,
                         const polyad_array *array, size_t position) {
    stored_axis axes[POLYAD_MAX_ORDER] = {0};
    for (int n = 0; n < array->order; n++)
        axes[n] = (stored_axis){(int64_t)array->shape[n], array->modes[n]};
    sql_run(transaction, "INSERT INTO arrays VALUES (?, ?, ?, ?, ?)",
            SQL_VALUES(sql_integer(job->number), sql_integer((int64_t)position),
                       sql_text(array->name), sql_integer((int64_t)array->block),
                       sql_blob(axes, (size_t)array->order * sizeof *axes)));
}

void model_save(sql_transaction *transaction, const job_state *job, const polyad_model *model,
                model_age age) {
    uint64_t shape[POLYAD_MAX_ORDER] = {0};
    for (int mode = 0; mode < model->order; mode++)
        shape[mode] = model->shape[mode];
    sql_run(transaction, "DELETE FROM models WHERE job = ?", SQL_VALUES(sql_integer(job->number)));
    sql_run(
        transaction, "INSERT INTO models VALUES (?, ?, ?, ?, ?, ?, coalesce(?, x''), ?)",
        SQL_VALUES(sql_integer(job->number), sql_blob(shape, (size_t)model->order * sizeof *shape),
                   sql_integer((int64_t)model->rank), sql_integer(model->is_complex),
                   sql_integer((int64_t)age.iterations), sql_real(age.seconds),
                   sql_blob(model->arrays ? NULL : model->weights, model->rank * sizeof(double)),
                   sql_text(model->kind ? model->kind->name : NULL)));
    for (size_t i = 0; i < model->array_count; i++)
        save_outline(transaction, job, &model->arrays[i], i);
    polyad_array array;
    for (size_t i = 0, entries; array_in_pieces(model, i, &array, &entries); i++)
        for (size_t first = 0; first < entries; first += PIECE_ENTRIES) {
            const size_t count = entries - first < PIECE_ENTRIES ? entries - first : PIECE_ENTRIES;
            sql_run(transaction, "INSERT INTO factors VALUES (?, ?, ?, ?)",
                    SQL_VALUES(sql_integer(job->number), sql_integer((int64_t)i),
                               sql_integer((int64_t)first),
                               sql_blob(array.values + first, count * sizeof(double))));
        }
}

static bool damaged(sql_transaction *transaction) {
    return transaction_refuse(transaction, PROBLEM_INTERNAL, "The stored model is damaged.");
}

/* Copies a blob of at most `room` bytes, and returns its size; 0 if it is larger. */
static size_t copy_blob(sqlite3_stmt *row, int column, void *target, size_t room) {
    const void *bytes = sqlite3_column_blob(row, column);
    const size_t size = (size_t)sqlite3_column_bytes(row, column);
    if (!bytes || size > room)
        return 0;
    memcpy(target, bytes, size);
    return size;
}

static bool load_outlines(sql_transaction *transaction, const job_state *job, polyad_model *model) {
    sqlite3_stmt *rows = sql_query(
        transaction, "SELECT name, block, axes FROM arrays WHERE job = ? ORDER BY position",
        SQL_VALUES(sql_integer(job->number)));
    while (sql_next(transaction, rows)) {
        stored_axis axes[POLYAD_MAX_ORDER] = {0};
        polyad_array array = {.order = (int)(copy_blob(rows, 2, axes, sizeof axes) / sizeof *axes),
                              .block = (size_t)sqlite3_column_int64(rows, 1)};
        snprintf(array.name, sizeof array.name, "%s", sql_column_text(rows, 0));
        for (int n = 0; n < array.order; n++) {
            array.shape[n] = (size_t)axes[n].length;
            array.modes[n] = (int)axes[n].mode;
        }
        if (polyad_model_add_array(model, &array, NULL) != POLYAD_OK)
            return transaction_no_memory(transaction);
    }
    return (model->kind && model->arrays && !transaction->failed) || damaged(transaction);
}

static bool load_pieces(sql_transaction *transaction, const job_state *job, size_t position,
                        double *values, size_t size) {
    sqlite3_stmt *rows = sql_query(
        transaction,
        "SELECT rowid, length(entries) FROM factors WHERE job = ? AND mode = ? ORDER BY first",
        SQL_VALUES(sql_integer(job->number), sql_integer((int64_t)position)));
    size_t done = 0;
    while (sql_next(transaction, rows)) {
        const size_t piece = (size_t)sqlite3_column_int64(rows, 1);
        if (piece > size - done)
            return damaged(transaction);
        sql_read_part(transaction, "factors", "entries", sqlite3_column_int64(rows, 0), 0,
                      (char *)values + done, piece);
        done += piece;
    }
    return (done == size && !transaction->failed) || damaged(transaction);
}

bool model_load(sql_transaction *transaction, const job_state *job, polyad_model *model,
                model_age *age) {
    *model = (polyad_model){0};
    sqlite3_stmt *row =
        sql_row(transaction,
                "SELECT shape, rank, is_complex, iterations, seconds, weights, kind FROM models"
                " WHERE job = ?",
                SQL_VALUES(sql_integer(job->number)));
    if (!row)
        return false;
    uint64_t lengths[POLYAD_MAX_ORDER] = {0};
    model->order = (int)(copy_blob(row, 0, lengths, sizeof lengths) / sizeof *lengths);
    for (int mode = 0; mode < POLYAD_MAX_ORDER; mode++)
        model->shape[mode] = (size_t)lengths[mode];
    model->rank = (size_t)sqlite3_column_int64(row, 1);
    model->is_complex = sqlite3_column_int(row, 2);
    model->kind = polyad_kind_named(sql_column_text(row, 6));
    if (*sql_column_text(row, 6) && !load_outlines(transaction, job, model))
        return false;
    if (!claim_memory(polyad_model_bytes(model), NULL) ||
        polyad_model_allocate(model, NULL) != POLYAD_OK)
        return transaction_no_memory(transaction);
    *age = (model_age){(size_t)sqlite3_column_int64(row, 3), sqlite3_column_double(row, 4)};
    const size_t weights = model->arrays ? 0 : model->rank * sizeof(double);
    bool ok = copy_blob(row, 5, model->weights, weights) == weights || damaged(transaction);
    polyad_array array;
    for (size_t i = 0, entries; ok && array_in_pieces(model, i, &array, &entries); i++)
        ok = load_pieces(transaction, job, i, array.values, entries * sizeof(double));
    return ok;
}

bool model_of_job(data_store *store, const char *id, job_state *job, polyad_model *model,
                  api_problem *problem) {
    *model = (polyad_model){0};
    model_age age;
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_BULK, problem);
    if (job_require(&transaction, id, job) && !job_status_is_final(job->status))
        transaction_refuse(&transaction, PROBLEM_CONFLICT,
                           "%s is still %s, so it has no model yet. GET /v1/jobs/%s?wait=60 "
                           "returns when it ends.",
                           id, job_status_names[job->status], id);
    if (!model_load(&transaction, job, model, &age))
        transaction_refuse(&transaction, PROBLEM_CONFLICT, "%s %s before it had a model.", id,
                           job->status == JOB_FAILED ? "failed" : "was cancelled");
    if (transaction_end(&transaction, true))
        return true;
    polyad_model_destroy(model);
    return false;
}
