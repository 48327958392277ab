/* Study rows. A call that names a study fails the transaction with 404 if there is none. */
#ifndef POLYAD_SERVER_STUDIES_RECORDS_H
#define POLYAD_SERVER_STUDIES_RECORDS_H

#include "api/studies/plan.h"
#include "server/store/jobs.h"

typedef struct study_record {
    char id[ID_SIZE];
    int64_t number;
    size_t count; /* of its jobs */
    study_part parts[STUDY_MAX_JOBS];
    char jobs[STUDY_MAX_JOBS][ID_SIZE];
    double figures[STUDY_MAX_JOBS]; /* as in study_outcome */
} study_record;

void study_insert(sql_transaction *transaction, const study_record *study, const json_t *request);
bool study_require(sql_transaction *transaction, const char *id, study_record *study);

/* Its id, status, times, request and progress. */
json_t *study_summary(sql_transaction *transaction, const study_record *study);

/* Summaries, newest first, from before the cursor. */
json_t *study_list(sql_transaction *transaction, int64_t cursor, size_t limit);

/* Stores those of the figures that the record lacks. */
void study_store_figures(sql_transaction *transaction, const study_record *study,
                         const double *figures);

/* Asks every unfinished job to stop. A finished study is left as it is. */
void study_mark_cancelled(sql_transaction *transaction, const study_record *study);

/* Removes it with its jobs. Call queue_cancel for each of them afterwards. */
bool study_delete(store_removal *removal, const study_record *study);

#endif
