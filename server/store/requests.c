#include "server/store/requests.h"

#include "api/json.h"

#include <stdlib.h>
#include <string.h>

#define GIVEN "given"

enum { PIECE_BYTES = 1 << 20 };

bool request_make_brief(json_t *request, char **brief) {
    *brief = NULL;
    if (!json_object_get(json_object_get(request, "init"), "factors"))
        return true;
    json_t *copy = json_with(json_copy(request), "init", json_string(GIVEN));
    *brief = json_dumps(copy, JSON_COMPACT);
    json_decref(copy);
    return *brief != NULL;
}

bool request_is_brief(const json_t *request) {
    const char *init = json_string_value(json_object_get(request, "init"));
    return init && strcmp(init, GIVEN) == 0;
}

void request_store_brief(sql_transaction *transaction, const char *id, const char *brief,
                         size_t whole_size) {
    if (brief)
        sql_run(transaction,
                "INSERT INTO briefs VALUES (?1, (SELECT number FROM jobs WHERE id = ?1),"
                " (SELECT number FROM studies WHERE id = ?1), ?2, ?3)",
                SQL_VALUES(sql_text(id), sql_integer((int64_t)whole_size), sql_text(brief)));
}

enum { JOB, STUDY, WHOLE_SIZE };

static sqlite3_stmt *brief_row(sql_transaction *transaction, const char *id) {
    return sql_row(transaction, "SELECT of_job, of_study, whole_size FROM briefs WHERE owner = ?",
                   SQL_VALUES(sql_text(id)));
}

size_t request_whole_size(sql_transaction *transaction, const char *id) {
    sqlite3_stmt *row = brief_row(transaction, id);
    return row ? (size_t)sqlite3_column_int64(row, WHOLE_SIZE) : 0;
}

bool request_read_whole(sql_database *database, const char *id, size_t offset, char *out,
                        size_t size, api_problem *problem) {
    sql_transaction transaction = transaction_begin(database, TRANSACTION_BULK, problem);
    sqlite3_stmt *row = brief_row(&transaction, id);
    const bool is_job = row && sqlite3_column_type(row, JOB) != SQLITE_NULL;
    if (row)
        sql_read_part(&transaction, is_job ? "requests" : "studies", "request",
                      sqlite3_column_int64(row, is_job ? JOB : STUDY), offset, out, size);
    else
        transaction_refuse(&transaction, PROBLEM_NOT_FOUND, "%.60s has been deleted.", id);
    return transaction_end(&transaction, true);
}

json_t *request_load_whole(sql_database *database, const char *id, api_problem *problem) {
    sql_transaction transaction = transaction_begin(database, TRANSACTION_READ, problem);
    const size_t size = request_whole_size(&transaction, id);
    if (!transaction_end(&transaction, true))
        return NULL;
    char *text = malloc(size + 1);
    bool ok = text || problem_no_memory(problem);
    for (size_t done = 0; ok && done < size; done += PIECE_BYTES)
        ok = request_read_whole(database, id, done, text + done,
                                size - done < PIECE_BYTES ? size - done : PIECE_BYTES, problem);
    json_t *request = ok ? json_loadb(text, size, JSON_ALLOW_NUL, NULL) : NULL;
    if (ok && !request)
        problem_no_memory(problem);
    free(text);
    return request;
}
