#include "server/store/descriptions.h"

#include "api/about.h"
#include "api/json.h"
#include "api/labels.h"
#include "api/prepare/provenance.h"
#include "api/request.h"
#include "server/store/tensors.h"

#include <stdlib.h>

static json_t *read_modes(sql_transaction *transaction, const job_state *job, const json_t *tensor,
                          const json_t *stored) {
    const json_t *lengths = json_object_get(tensor, "shape");
    size_t shape[POLYAD_MAX_ORDER] = {0};
    int order = 0;
    for (; order < POLYAD_MAX_ORDER && (size_t)order < json_array_size(lengths); order++)
        shape[order] = (size_t)json_integer_value(json_array_get(lengths, (size_t)order));
    job_request request;
    if (!tensor || !stored ||
        !request_parse_holdout(stored, order, NULL, &request, transaction->problem))
        return NULL;
    json_t *plain = tensor_modes(transaction, job->tensor);
    json_t *modes = plain ? modes_with_left_out(plain, &request.holdout, order, shape) : NULL;
    json_decref(plain);
    request_destroy(&request);
    if (modes && preparation_attach(modes, tensor))
        return modes;
    json_decref(modes);
    return NULL;
}

static json_t *read_coupled(sql_transaction *transaction, const job_state *job, size_t count) {
    json_t *ids = count > 0 ? job_other_tensors(transaction, job) : NULL, *blocks = json_array();
    for (size_t b = 0; b < count; b++) {
        const char *id = json_string_value(json_array_get(ids, b));
        sqlite3_stmt *row =
            sql_row(transaction, "SELECT name FROM tensors WHERE id = ?", SQL_VALUES(sql_text(id)));
        json_t *block = row ? json_with(json_object(), "name", sql_column_string(row, 0)) : NULL;
        blocks = json_appended(
            blocks, row ? json_with(block, "modes", tensor_modes(transaction, id)) : NULL);
    }
    json_decref(ids);
    return blocks;
}

static json_t *read_about(sql_transaction *transaction, const job_state *job) {
    sqlite3_stmt *row = sql_row(
        transaction,
        "SELECT name, summary, result -> 'component_names',"
        " json_remove(coalesce(details, '{}'), '$.files'),"
        " result -> 'huber_delta' FROM jobs"
        " JOIN tensors ON tensors.id = jobs.tensor"
        " JOIN tensor_contents ON tensor_contents.tensor = tensors.number WHERE jobs.number = ?",
        SQL_VALUES(sql_integer(job->number)));
    if (!row)
        return NULL;
    json_t *tensor = json_with(sql_column_json(row, 1), "name", sql_column_string(row, 0));
    if (json_object_update_new(tensor, sql_column_json(row, 3)) != 0)
        transaction_no_memory(transaction);
    json_t *about = json_with(json_object(), "component_names", sql_column_json(row, 2));
    about = json_with(about, "huber_delta", sql_column_json(row, 4));
    json_t *request = job_stored_request(transaction, job);
    about = json_with(about, "modes", read_modes(transaction, job, tensor, request));
    about = json_with(
        about, "coupled",
        read_coupled(transaction, job, json_array_size(json_object_get(request, "coupled"))));
    about = json_with(json_with(about, "tensor", tensor), "request", request);
    if (!about && !transaction->problem->status)
        transaction_no_memory(transaction);
    transaction->failed |= !about;
    return about;
}

json_t *model_about_in(sql_transaction *transaction, const char *job_id) {
    job_state job;
    return job_require(transaction, job_id, &job) ? read_about(transaction, &job) : NULL;
}

json_t *model_about(data_store *store, const char *job_id, api_problem *problem) {
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_READ, problem);
    return transaction_end_json(&transaction, model_about_in(&transaction, job_id));
}

static bool store_names(sql_transaction *transaction, const char *job_id, const fields *from) {
    job_state job;
    if (!job_require(transaction, job_id, &job))
        return false;
    sqlite3_stmt *row = sql_row(
        transaction,
        "SELECT rank, kind FROM models JOIN jobs ON number = job WHERE job = ? AND result NOTNULL",
        SQL_VALUES(sql_integer(job.number)));
    if (!row)
        return transaction_refuse(transaction, PROBLEM_CONFLICT,
                                  "%s has no finished model, so no components to name.", job_id);
    const polyad_kind_info *kind = polyad_kind_named(sql_column_text(row, 1));
    if (kind && !(kind->traits & POLYAD_HAS_COMPONENTS))
        return transaction_refuse(transaction, PROBLEM_INVALID,
                                  "A %s model has no components to name.", kind->title);
    const json_t *names = field_value(from, "component_names");
    if (names && !component_names_check(from, (size_t)sqlite3_column_int64(row, 0)))
        return false;
    char *text = json_dumps(from->object, JSON_COMPACT);
    if (!text)
        return transaction_no_memory(transaction);
    sql_run(transaction, "UPDATE jobs SET result = json_patch(result, ?) WHERE number = ?",
            SQL_VALUES(sql_text(text), sql_integer(job.number)));
    free(text);
    return true;
}

bool model_name_components(data_store *store, const char *job_id, json_t *body,
                           api_problem *problem) {
    const fields from = {body, "", problem};
    if (!fields_check(&from, (const char *const[]){"component_names", NULL}))
        return false;
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_DURABLE, problem);
    return transaction_end(&transaction, store_names(&transaction, job_id, &from));
}
