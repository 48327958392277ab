/* A study request: a job request with lists of ranks and solvers, and the jobs that it stands for.
 *
 * A study has one row for each rank and solver, and each row a fit of the whole tensor. Where there
 * is a rank to judge, the first solver's rows also have a fit without some cells, and fits on
 * halves of the samples. A study of intervals has one row, with a fit without each group of
 * samples. */
#ifndef POLYAD_API_STUDIES_PLAN_H
#define POLYAD_API_STUDIES_PLAN_H

#include "api/problem.h"

enum { STUDY_MAX_ROWS = 64, STUDY_MAX_GROUPS = 256, STUDY_MAX_JOBS = 8 * STUDY_MAX_ROWS };

/* These numbers are stored. The two halves of a test are next to each other. */
typedef enum study_role {
    STUDY_FIT,
    STUDY_HOLDOUT,
    STUDY_FIRST_HALF,
    STUDY_SECOND_HALF,
    STUDY_AB,
    STUDY_CD,
    STUDY_AC,
    STUDY_BD,
    STUDY_AD,
    STUDY_BC,
    STUDY_REPLICATE /* without group 0; the next number is that without group 1 */
} study_role;

typedef struct study_part {
    size_t row, role;
} study_part;

const char *study_role_name(size_t role);

/* Whether the role is a half whose partner is the next one. */
bool study_role_begins_test(size_t role);

/* Checks the study's own fields, and returns the request with them filled in. The other fields are
 * checked when its jobs are. `modes` (see labels.h) may be NULL. */
json_t *study_parse(json_t *body, const polyad_tensor *tensor, json_t *modes, api_problem *problem);

const polyad_kind_info *study_kind(const json_t *study);

/* The rest take what study_parse returned. This lists its jobs, by row and then role. */
size_t study_list_parts(const json_t *study, study_part parts[STUDY_MAX_JOBS]);

size_t study_row_count(const json_t *study);
json_t *study_row_rank(const json_t *study, size_t row); /* a number, or one for each mode */
size_t study_row_place(const json_t *study, size_t row); /* of that among "ranks" */
const char *study_row_solver(const json_t *study, size_t row);
int study_split_mode(const json_t *study);         /* -1 for none */
const char *study_validation(const json_t *study); /* "halves", "s4c6t3" or NULL */
size_t study_groups(const json_t *study);          /* 0 unless it is one of intervals */

/* One job's request. NULL without memory. */
json_t *study_job_request(json_t *study, study_part part);

/* Makes a refusal of that job point into the study's request. */
void study_locate_problem(const json_t *study, study_part part, api_problem *problem);

#endif
