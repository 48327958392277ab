#include "server/store/descriptions.h"

#include "api/json.h"
#include "server/store/tensors.h"

static json_t *read_about(sql_transaction *transaction, const job_state *job) {
    sqlite3_stmt *row = sql_row(transaction,
                                "SELECT name, summary, result -> 'component_names' FROM jobs"
                                " JOIN tensors ON tensors.id = tensor WHERE jobs.number = ?",
                                SQL_VALUES(sql_integer(job->number)));
    if (!row)
        return NULL;
    json_t *tensor = json_with(sql_column_json(row, 1), "name", sql_column_string(row, 0));
    json_t *about = json_with(json_object(), "tensor", tensor);
    about = json_with(about, "component_names", sql_column_json(row, 2));
    about = json_with(about, "modes", tensor_modes(transaction, job->tensor));
    return json_with(about, "request", job_stored_request(transaction, job));
}

json_t *model_about(data_store *store, const char *job_id, api_problem *problem) {
    sql_transaction transaction = transaction_begin(store->database, TRANSACTION_READ, problem);
    job_state job;
    return transaction_end_json(&transaction, job_require(&transaction, job_id, &job)
                                                  ? read_about(&transaction, &job)
                                                  : NULL);
}
