#include "server/store/models.h"

#include "server/memory/claim.h"

#include <string.h>

enum { PIECE_ENTRIES = 1 << 17 };

static size_t factor_entries(const polyad_model *model, int mode) {
    return model->shape[mode] * model->rank * (model->is_complex ? 2 : 1);
}

size_t model_bytes(int order, const size_t *shape, size_t rank, bool is_complex) {
    size_t rows = 0;
    for (int mode = 0; mode < order; mode++)
        rows += shape[mode];
    return rows * rank * (is_complex ? 2 : 1) * sizeof(double);
}

void model_save(sql_transaction *transaction, const job_state *job, const polyad_model *model,
                model_age age) {
    uint64_t shape[POLYAD_MAX_ORDER] = {0};
    for (int mode = 0; mode < model->order; mode++)
        shape[mode] = model->shape[mode];
    sql_run(transaction, "DELETE FROM models WHERE job = ?", SQL_VALUES(sql_integer(job->number)));
    sql_run(transaction, "INSERT INTO models VALUES (?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(sql_integer(job->number),
                       sql_blob(shape, (size_t)model->order * sizeof *shape),
                       sql_integer((int64_t)model->rank), sql_integer(model->is_complex),
                       sql_integer((int64_t)age.iterations), sql_real(age.seconds),
                       sql_blob(model->weights, model->rank * sizeof(double))));
    for (int mode = 0; mode < model->order; mode++) {
        const size_t entries = factor_entries(model, mode);
        for (size_t first = 0; first < entries; first += PIECE_ENTRIES) {
            const size_t count = entries - first < PIECE_ENTRIES ? entries - first : PIECE_ENTRIES;
            sql_run(transaction, "INSERT INTO factors VALUES (?, ?, ?, ?)",
                    SQL_VALUES(sql_integer(job->number), sql_integer(mode),
                               sql_integer((int64_t)first),
                               sql_blob(model->factors[mode] + first, count * sizeof(double))));
        }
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

static bool load_factor(sql_transaction *transaction, const job_state *job, polyad_model *model,
                        int mode) {
    const size_t size = factor_entries(model, mode) * sizeof(double);
    sqlite3_stmt *rows = sql_query(
        transaction,
        "SELECT rowid, length(entries) FROM factors WHERE job = ? AND mode = ? ORDER BY first",
        SQL_VALUES(sql_integer(job->number), sql_integer(mode)));
    size_t done = 0;
    while (sql_next(transaction, rows)) {
        const size_t piece = (size_t)sqlite3_column_int64(rows, 1);
        if (piece > size - done)
            return damaged(transaction);
        sql_read_part(transaction, "factors", "entries", sqlite3_column_int64(rows, 0), 0,
                      (char *)model->factors[mode] + done, piece);
        done += piece;
    }
    return (done == size && !transaction->failed) || damaged(transaction);
}

bool model_load(sql_transaction *transaction, const job_state *job, polyad_model *model,
                model_age *age) {
    *model = (polyad_model){0};
    sqlite3_stmt *row = sql_row(
        transaction,
        "SELECT shape, rank, is_complex, iterations, seconds, weights FROM models WHERE job = ?",
        SQL_VALUES(sql_integer(job->number)));
    if (!row)
        return false;
    uint64_t lengths[POLYAD_MAX_ORDER] = {0};
    size_t shape[POLYAD_MAX_ORDER];
    const int order = (int)(copy_blob(row, 0, lengths, sizeof lengths) / sizeof *lengths);
    for (int mode = 0; mode < POLYAD_MAX_ORDER; mode++)
        shape[mode] = (size_t)lengths[mode];
    const size_t rank = (size_t)sqlite3_column_int64(row, 1);
    const bool is_complex = sqlite3_column_int(row, 2);
    if (!claim_memory(model_bytes(order, shape, rank, is_complex), NULL) ||
        polyad_model_create(model, order, shape, rank, is_complex, NULL) != POLYAD_OK)
        return transaction_no_memory(transaction);
    *age = (model_age){(size_t)sqlite3_column_int64(row, 3), sqlite3_column_double(row, 4)};
    bool ok = copy_blob(row, 5, model->weights, rank * sizeof(double)) == rank * sizeof(double) ||
              damaged(transaction);
    for (int mode = 0; ok && mode < order; mode++)
        ok = load_factor(transaction, job, model, mode);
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
