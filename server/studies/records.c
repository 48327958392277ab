#include "server/studies/records.h"

#include "api/json.h"
#include "server/store/requests.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

void study_insert(sql_transaction *transaction, const study_record *study, const json_t *request) {
    char *text = json_dumps(request, JSON_COMPACT), *brief = NULL;
    if (!text || !request_make_brief((json_t *)request, &brief))
        transaction_no_memory(transaction);
    sql_run(transaction, "INSERT INTO studies (id, created_at, request) VALUES (?, ?, ?)",
            SQL_VALUES(sql_text(study->id), sql_integer(wall_milliseconds()), sql_text(text)));
    request_store_brief(transaction, study->id, brief, text ? strlen(text) : 0);
    free(brief);
    free(text);
    for (size_t i = 0; i < study->count; i++)
        sql_run(transaction,
                "INSERT INTO study_jobs (study, position, role, job)"
                " SELECT number, ?, ?, ? FROM studies WHERE id = ?",
                SQL_VALUES(sql_integer((int64_t)study->parts[i].row),
                           sql_integer((int64_t)study->parts[i].role), sql_text(study->jobs[i]),
                           sql_text(study->id)));
}

bool study_require(sql_transaction *transaction, const char *id, study_record *study) {
    memset(study, 0, sizeof *study);
    snprintf(study->id, ID_SIZE, "%s", id);
    sqlite3_stmt *rows = sql_query(transaction,
                                   "SELECT number, position, role, job, similarity FROM studies"
                                   " JOIN study_jobs ON study = number WHERE id = ?"
                                   " ORDER BY position, role",
                                   SQL_VALUES(sql_text(id)));
    while (study->count < STUDY_MAX_JOBS && sql_next(transaction, rows)) {
        const size_t i = study->count++;
        study->number = sqlite3_column_int64(rows, 0);
        study->parts[i] = (study_part){(size_t)sqlite3_column_int64(rows, 1),
                                       (size_t)sqlite3_column_int64(rows, 2)};
        snprintf(study->jobs[i], ID_SIZE, "%s", sql_column_text(rows, 3));
        const bool known = sqlite3_column_type(rows, 4) != SQLITE_NULL;
        study->figures[i] = known ? sqlite3_column_double(rows, 4) : (double)NAN;
    }
    return study->count > 0 ||
           transaction_refuse(transaction, PROBLEM_NOT_FOUND,
                              "There is no study \"%.60s\". GET /v1/studies lists those there are.",
                              id);
}

#define SELECT_STUDIES                                                                             \
    "SELECT studies.number, studies.id, studies.created_at, min(started_at), max(finished_at),"    \
    " coalesce((SELECT brief FROM briefs WHERE of_study = studies.number), request),"              \
    " cancelled, count(*), sum(status = 'queued'), sum(status = 'running'),"                       \
    " sum(status = 'succeeded'), sum(status = 'failed')"                                           \
    " FROM studies CROSS JOIN jobs ON jobs.study = studies.id "
enum {
    NUMBER,
    ID,
    CREATED,
    STARTED,
    FINISHED,
    REQUEST,
    CANCELLED,
    TOTAL,
    QUEUED,
    RUNNING,
    SUCCEEDED,
    FAILED
};

static job_status status_of(sqlite3_stmt *row) {
    const int queued = sqlite3_column_int(row, QUEUED);
    if (queued == sqlite3_column_int(row, TOTAL))
        return JOB_QUEUED;
    if (queued > 0 || sqlite3_column_int(row, RUNNING) > 0)
        return JOB_RUNNING;
    if (sqlite3_column_int(row, CANCELLED))
        return JOB_CANCELLED;
    if (sqlite3_column_int(row, SUCCEEDED) > 0)
        return JOB_SUCCEEDED;
    return sqlite3_column_int(row, FAILED) > 0 ? JOB_FAILED : JOB_CANCELLED;
}

static json_t *summary_json(sqlite3_stmt *row) {
    const job_status status = status_of(row);
    const int total = sqlite3_column_int(row, TOTAL);
    const int finished = total - sqlite3_column_int(row, QUEUED) - sqlite3_column_int(row, RUNNING);
    const int64_t finished_at =
        job_status_is_final(status) ? sqlite3_column_int64(row, FINISHED) : 0;
    json_t *study = json_with(json_object(), "id", sql_column_string(row, ID));
    study = json_with(study, "status", json_string(job_status_names[status]));
    study = json_with(study, "created_at", timestamp_json(sqlite3_column_int64(row, CREATED)));
    study = json_with(study, "started_at", timestamp_json(sqlite3_column_int64(row, STARTED)));
    study = json_with(study, "finished_at", timestamp_json(finished_at));
    study = json_with(study, "request", sql_column_json(row, REQUEST));
    return json_with(study, "progress",
                     json_pack("{s:i, s:i, s:i}", "finished", finished, "failed",
                               sqlite3_column_int(row, FAILED), "total", total));
}

json_t *study_summary(sql_transaction *transaction, const study_record *study) {
    sqlite3_stmt *row =
        sql_row(transaction, SELECT_STUDIES "WHERE studies.number = ? GROUP BY studies.number",
                SQL_VALUES(sql_integer(study->number)));
    return row ? summary_json(row) : NULL;
}

json_t *study_list(sql_transaction *transaction, int64_t cursor, size_t limit) {
    sqlite3_stmt *rows =
        sql_query(transaction,
                  SELECT_STUDIES "WHERE studies.number < ? GROUP BY studies.number"
                                 " ORDER BY studies.number DESC LIMIT ?",
                  SQL_VALUES(sql_integer(cursor), sql_integer((int64_t)limit + 1)));
    return sql_page(transaction, rows, limit, "studies", summary_json);
}

void study_store_figures(sql_transaction *transaction, const study_record *study,
                         const double *figures) {
    for (size_t i = 0; i < study->count; i++)
        if (isnan(study->figures[i]) && !isnan(figures[i]))
            sql_run(
                transaction,
                "UPDATE study_jobs SET similarity = ? WHERE study = ? AND position = ? AND job = ?",
                SQL_VALUES(sql_real(figures[i]), sql_integer(study->number),
                           sql_integer((int64_t)study->parts[i].row), sql_text(study->jobs[i])));
}

void study_mark_cancelled(sql_transaction *transaction, const study_record *study) {
    bool unfinished = false;
    for (size_t i = 0; i < study->count; i++) {
        job_state job;
        if (job_require(transaction, study->jobs[i], &job) && !job_status_is_final(job.status)) {
            job_mark_cancel_requested(transaction, &job);
            unfinished = true;
        }
    }
    if (unfinished)
        sql_run(transaction, "UPDATE studies SET cancelled = 1 WHERE number = ?",
                SQL_VALUES(sql_integer(study->number)));
}

bool study_delete(store_removal *removal, const study_record *study) {
    for (size_t i = 0; i < study->count; i++)
        if (!job_delete(removal, study->jobs[i]))
            return false;
    return sql_run(&removal->transaction, "DELETE FROM studies WHERE number = ?",
                   SQL_VALUES(sql_integer(study->number))) > 0;
}
