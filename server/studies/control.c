#include "server/jobs/control.h"

#include "server/log.h"
#include "server/studies/studies.h"

bool study_load(const service_parts *service, const char *id, study_record *study,
                api_problem *problem) {
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_READ, problem);
    return transaction_end(&transaction, study_require(&transaction, id, study));
}

typedef struct study_removal {
    const char *id;
    study_record study;
} study_removal;

static bool mark_cancelled(store_removal *removal, void *context) {
    study_removal *target = context;
    if (!study_require(&removal->transaction, target->id, &target->study))
        return false;
    study_mark_cancelled(&removal->transaction, &target->study);
    return true;
}

bool study_cancel(const service_parts *service, const char *id, double deadline,
                  api_problem *problem) {
    study_removal target = {.id = id};
    if (!store_remove(service->store, mark_cancelled, &target, problem))
        return false;
    const study_record *study = &target.study;
    /* Last to first, so that a worker whose job has stopped finds none left to start. */
    for (size_t i = study->count; i-- > 0;)
        if (!job_cancel(service, study->jobs[i], problem))
            return false;
    for (size_t i = 0; i < study->count; i++)
        queue_await(service->queue, study->jobs[i], deadline);
    return true;
}

static bool remove_study(store_removal *removal, void *context) {
    study_removal *target = context;
    return study_require(&removal->transaction, target->id, &target->study) &&
           study_delete(removal, &target->study);
}

bool study_remove(const service_parts *service, const char *id, api_problem *problem) {
    study_removal target = {.id = id};
    if (!store_remove(service->store, remove_study, &target, problem))
        return false;
    for (size_t i = 0; i < target.study.count; i++)
        queue_cancel(service->queue, target.study.jobs[i]);
    log_event(LOG_INFO, "study_deleted", "{s:s}", "study", id);
    return true;
}

/* One whose jobs all finished before that time, and from which no unfinished job starts. */
static bool find_expired(const service_parts *service, int64_t before, char id[ID_SIZE],
                         api_problem *problem) {
    sql_transaction transaction =
        transaction_begin(service->store->database, TRANSACTION_READ, problem);
    sqlite3_stmt *row = sql_row(
        &transaction,
        "SELECT id FROM studies WHERE created_at < ?1 AND NOT EXISTS (SELECT 1 FROM jobs AS child"
        " WHERE child.study = studies.id AND (child.finished_at IS NULL OR child.finished_at >= ?1"
        " OR EXISTS (SELECT 1 FROM jobs WHERE init_job = child.id))) LIMIT 1",
        SQL_VALUES(sql_integer(before)));
    if (row)
        snprintf(id, ID_SIZE, "%s", sql_column_text(row, 0));
    return transaction_end(&transaction, row != NULL);
}

void studies_expire(const service_parts *service) {
    const double retention = service->config->retention;
    const int64_t before = wall_milliseconds() - (int64_t)(1000 * retention);
    api_problem problem = {0};
    char id[ID_SIZE];
    while (retention > 0 && !queue_is_stopping(service->queue) &&
           find_expired(service, before, id, &problem) && study_remove(service, id, &problem))
        continue;
    if (problem.status)
        log_event(LOG_WARNING, "expiry_failed", "{s:s}", "detail", problem.detail);
    problem_clear(&problem);
}
