#include "server/store/jobs.h"

#include "api/json.h"
#include "server/store/tensors.h"

#include <stdlib.h>
#include <string.h>

const char *const job_status_names[JOB_STATUS_COUNT + 1] = {"queued", "running",   "succeeded",
                                                            "failed", "cancelled", NULL};

job_status job_status_named(const char *name) {
    job_status status = JOB_QUEUED;
    while (status < JOB_STATUS_COUNT && strcmp(name, job_status_names[status]) != 0)
        status++;
    return status;
}

bool job_status_is_final(job_status status) {
    return status != JOB_QUEUED && status != JOB_RUNNING;
}

static void copy_id(char id[ID_SIZE], sqlite3_stmt *row, int column) {
    snprintf(id, ID_SIZE, "%s", sql_column_text(row, column));
}

static bool no_such_job(sql_transaction *transaction, const char *id) {
    return transaction_refuse(transaction, PROBLEM_NOT_FOUND,
                              "There is no job \"%.60s\". It may have been deleted or have "
                              "expired; GET /v1/jobs lists those there are.",
                              id);
}

bool job_require(sql_transaction *transaction, const char *id, job_state *state) {
    *state = (job_state){0};
    sqlite3_stmt *row =
        sql_row(transaction,
                "SELECT number, status, cancel_requested, tensor, study FROM jobs WHERE id = ?",
                SQL_VALUES(sql_text(id)));
    if (!row)
        return no_such_job(transaction, id);
    state->number = sqlite3_column_int64(row, 0);
    state->status = job_status_named(sql_column_text(row, 1));
    state->cancel_requested = sqlite3_column_int(row, 2);
    copy_id(state->tensor, row, 3);
    copy_id(state->study, row, 4);
    return true;
}

/* ---- Arriving ---- */

void job_insert(sql_transaction *transaction, const job_ticket *ticket, const char *request,
                const char *init_job, const job_key *key) {
    job_state source;
    tensor_require(transaction, ticket->tensor);
    if (init_job)
        job_require(transaction, init_job, &source);
    sql_run(transaction,
            "INSERT INTO jobs (id, status, tensor, study, init_job, idempotency_key, body_digest,"
            " memory, tensor_memory, work, created_at)"
            " VALUES (?, 'queued', ?, ?, ?, ?, ?, ?, ?, ?, ?)",
            SQL_VALUES(sql_text(ticket->id), sql_text(ticket->tensor),
                       sql_text(ticket->study[0] ? ticket->study : NULL), sql_text(init_job),
                       sql_text(key->text), sql_integer(key->digest),
                       sql_integer((int64_t)ticket->memory),
                       sql_integer((int64_t)ticket->tensor_memory),
                       sql_integer((int64_t)ticket->work), sql_integer(wall_milliseconds())));
    sql_run(transaction, "INSERT INTO requests VALUES (last_insert_rowid(), ?)",
            SQL_VALUES(sql_text(request)));
}

void job_add_other_tensor(sql_transaction *transaction, const char *id, const char *tensor) {
    tensor_require(transaction, tensor);
    sql_run(transaction,
            "INSERT INTO other_tensors SELECT number,"
            " (SELECT count(*) FROM other_tensors WHERE job = number), ? FROM jobs WHERE id = ?",
            SQL_VALUES(sql_text(tensor), sql_text(id)));
}

json_t *job_other_tensors(sql_transaction *transaction, const job_state *state) {
    sqlite3_stmt *rows =
        sql_query(transaction, "SELECT tensor FROM other_tensors WHERE job = ? ORDER BY position",
                  SQL_VALUES(sql_integer(state->number)));
    json_t *ids = json_array();
    while (sql_next(transaction, rows))
        ids = json_appended(ids, sql_column_string(rows, 0));
    if (!ids)
        transaction_no_memory(transaction);
    return ids;
}

/* ---- Describing ---- */

#define BRIEF_REQUEST "coalesce((SELECT brief FROM briefs WHERE of_job = job), request)"
#define SELECT_JOBS(index)                                                                         \
    "SELECT number, id, status, study, created_at, started_at, finished_at, " BRIEF_REQUEST ","    \
    " progress, result, error FROM jobs " index " CROSS JOIN requests ON job = number "
#define AND_STATUS " AND (?3 IS NULL OR status = ?3)"
#define AND_TENSOR " AND (?4 IS NULL OR tensor = ?4)"
#define PAGE " AND number < ?1 ORDER BY number DESC LIMIT ?2"
enum { NUMBER, ID, STATUS, STUDY, CREATED, STARTED, FINISHED, REQUEST, PROGRESS, RESULT, ERROR };

static json_t *job_json(sqlite3_stmt *row) {
    const bool has_progress = sqlite3_column_type(row, PROGRESS) != SQLITE_NULL;
    json_t *job = json_with(json_object(), "id", sql_column_string(row, ID));
    job = json_with(job, "status", sql_column_string(row, STATUS));
    job = json_with(job, "study", sql_column_string(row, STUDY));
    job = json_with(job, "created_at", timestamp_json(sqlite3_column_int64(row, CREATED)));
    job = json_with(job, "started_at", timestamp_json(sqlite3_column_int64(row, STARTED)));
    job = json_with(job, "finished_at", timestamp_json(sqlite3_column_int64(row, FINISHED)));
    job = json_with(job, "request", sql_column_json(row, REQUEST));
    job = json_with(job, "progress", has_progress ? sql_column_json(row, PROGRESS) : json_object());
    job = json_with(job, "result", sql_column_json(row, RESULT));
    return json_with(job, "error", sql_column_json(row, ERROR));
}

json_t *job_describe(sql_transaction *transaction, const char *id) {
    sqlite3_stmt *row =
        sql_row(transaction, SELECT_JOBS("") "WHERE id = ?", SQL_VALUES(sql_text(id)));
    if (!row)
        no_such_job(transaction, id);
    return row ? job_json(row) : NULL;
}

json_t *job_stored_request(sql_transaction *transaction, const job_state *state) {
    sqlite3_stmt *row = sql_row(transaction, "SELECT " BRIEF_REQUEST " FROM requests WHERE job = ?",
                                SQL_VALUES(sql_integer(state->number)));
    json_t *request = row ? sql_column_json(row, 0) : NULL;
    if (!request)
        transaction_no_memory(transaction);
    return request;
}

/* Each query walks one index backwards, so its cost does not grow with the number of jobs. Given a
 * tensor and a status it takes the rarer, and most jobs have succeeded. */
static const char *list_query(const job_filter *filter) {
    if (filter->study)
        return SELECT_JOBS(
            "INDEXED BY jobs_by_study") "WHERE study = ?5" AND_STATUS AND_TENSOR PAGE;
    if (filter->tensor && (!filter->status || job_status_named(filter->status) == JOB_SUCCEEDED))
        return SELECT_JOBS("INDEXED BY jobs_by_tensor") "WHERE tensor = ?4" AND_STATUS PAGE;
    if (filter->status)
        return SELECT_JOBS("INDEXED BY jobs_by_status") "WHERE status = ?3" AND_TENSOR PAGE;
    return SELECT_JOBS("") "WHERE true" PAGE;
}

json_t *job_list(sql_transaction *transaction, const job_filter *filter) {
    sqlite3_stmt *rows = sql_query(
        transaction, list_query(filter),
        SQL_VALUES(sql_integer(filter->cursor), sql_integer((int64_t)filter->limit + 1),
                   sql_text(filter->status), sql_text(filter->tensor), sql_text(filter->study)));
    return sql_page(transaction, rows, filter->limit, "jobs", job_json);
}

/* ---- Changing state ---- */

static char *dump_unless_null(sql_transaction *transaction, const json_t *value) {
    char *text = value ? json_dumps(value, JSON_COMPACT) : NULL;
    if (value && !text)
        transaction_no_memory(transaction);
    return text;
}

void job_mark_running(sql_transaction *transaction, const job_state *state) {
    sql_run(transaction,
            "UPDATE jobs SET crashes = crashes + (status = 'running'), status = 'running',"
            " started_at = coalesce(started_at, ?) WHERE number = ?",
            SQL_VALUES(sql_integer(wall_milliseconds()), sql_integer(state->number)));
}

void job_mark_checkpoint(sql_transaction *transaction, const job_state *state,
                         const json_t *progress) {
    char *text = dump_unless_null(transaction, progress);
    sql_run(transaction, "UPDATE jobs SET progress = ?, crashes = 0 WHERE number = ?",
            SQL_VALUES(sql_text(text), sql_integer(state->number)));
    free(text);
}

void job_mark_queued(sql_transaction *transaction, const job_state *state) {
    sql_run(transaction, "UPDATE jobs SET status = 'queued' WHERE number = ?",
            SQL_VALUES(sql_integer(state->number)));
}

void job_mark_cancel_requested(sql_transaction *transaction, const job_state *state) {
    sql_run(transaction, "UPDATE jobs SET cancel_requested = 1 WHERE number = ?",
            SQL_VALUES(sql_integer(state->number)));
}

void job_mark_finished(sql_transaction *transaction, const job_state *state, job_status status,
                       const json_t *result, const json_t *error) {
    char *result_text = dump_unless_null(transaction, result);
    char *error_text = dump_unless_null(transaction, error);
    sql_run(transaction,
            "UPDATE jobs SET status = ?, result = ?, error = ?, finished_at = ?, init_job = NULL"
            " WHERE number = ?",
            SQL_VALUES(sql_text(job_status_names[status]), sql_text(result_text),
                       sql_text(error_text), sql_integer(wall_milliseconds()),
                       sql_integer(state->number)));
    free(error_text);
    free(result_text);
}

void jobs_mark_crashed(sql_transaction *transaction) {
    sql_run(transaction,
            "UPDATE jobs SET status = 'queued', crashes = crashes + 1 WHERE status = 'running'",
            NULL);
}

void job_visit_unfinished(sql_transaction *transaction,
                          bool (*visit)(void *context, const job_ticket *ticket), void *context) {
    sqlite3_stmt *rows = sql_query(transaction,
                                   "SELECT id, tensor, study, memory, tensor_memory,"
                                   " crashes + (status = 'running'), work FROM jobs"
                                   " WHERE status IN ('queued', 'running') ORDER BY number",
                                   NULL);
    while (sql_next(transaction, rows)) {
        job_ticket ticket = {.memory = (size_t)sqlite3_column_int64(rows, 3),
                             .tensor_memory = (size_t)sqlite3_column_int64(rows, 4),
                             .crashes = (size_t)sqlite3_column_int64(rows, 5),
                             .work = (size_t)sqlite3_column_int64(rows, 6)};
        copy_id(ticket.id, rows, 0);
        copy_id(ticket.tensor, rows, 1);
        copy_id(ticket.study, rows, 2);
        transaction->failed = !visit(context, &ticket);
    }
}

/* ---- Deleting ---- */

bool job_delete(store_removal *removal, const char *id) {
    sql_transaction *transaction = &removal->transaction;
    job_state state;
    if (!job_require(transaction, id, &state))
        return false;
    sqlite3_stmt *user =
        sql_row(transaction, "SELECT id FROM jobs WHERE init_job = ?", SQL_VALUES(sql_text(id)));
    if (user)
        return transaction_refuse(transaction, PROBLEM_CONFLICT,
                                  "The unfinished job %s starts from the model of %s. Wait for it, "
                                  "or cancel it first.",
                                  sql_column_text(user, 0), id);
    json_t *others = job_other_tensors(transaction, &state);
    sql_run(transaction, "DELETE FROM jobs WHERE number = ?",
            SQL_VALUES(sql_integer(state.number)));
    tensor_collect(removal, state.tensor);
    for (size_t i = 0; i < json_array_size(others); i++)
        tensor_collect(removal, json_string_value(json_array_get(others, i)));
    json_decref(others);
    return !transaction->failed;
}

size_t job_delete_expired(store_removal *removal, int64_t before, size_t limit) {
    size_t count = 0;
    for (; count < limit; count++) {
        sqlite3_stmt *row =
            sql_row(&removal->transaction,
                    "SELECT id FROM jobs AS old INDEXED BY jobs_by_end WHERE finished_at < ? AND"
                    " study IS NULL AND NOT EXISTS (SELECT 1 FROM jobs WHERE init_job = old.id)",
                    SQL_VALUES(sql_integer(before)));
        if (!row)
            break;
        char id[ID_SIZE];
        copy_id(id, row, 0);
        job_delete(removal, id);
    }
    return count;
}
