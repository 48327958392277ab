#include "api/studies/report.h"

#include "api/json.h"
#include "api/studies/stability.h"

#include <math.h>
#include <string.h>

static const char *const COPIED_FIGURES[] = {"relative_error",   "objective",        "iterations",
                                             "solve_seconds",    "components",       "stop_reason",
                                             "core_consistency", "structured_error", NULL};

static json_t *or_null(json_t *value) {
    return value ? json_incref(value) : json_null();
}

static double figure(const json_t *object, const char *name) {
    return json_number_or_nan(json_object_get(object, name));
}

static double agreement_of(const json_t *result) {
    const size_t starts = json_array_size(json_object_get(result, "starts"));
    return starts > 1 ? figure(result, "agreeing_starts") / (double)starts : (double)NAN;
}

static void take_held_out(const json_t *result, polyad_rank_evidence *evidence) {
    const json_t *parts = json_object_get(result, "held_out_parts");
    evidence->held_out_error = figure(result, "held_out_error");
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        evidence->held_out_parts[k] = json_number_value(json_array_get(parts, k));
}

/* The halves' figures are known only once every test has ended. */
static bool gather_evidence(const study_outcome *outcome, size_t fit,
                            polyad_rank_evidence *evidence, api_problem *problem) {
    const json_t *result = outcome_member(outcome, fit, "result");
    *evidence = (polyad_rank_evidence){
        .rank = study_row_rank(outcome->study, outcome->parts[fit].row),
        .relative_error = figure(result, "relative_error"),
        .held_out_error = (double)NAN,
        .core_consistency = figure(result, "core_consistency"),
        .agreement = agreement_of(result),
        .split_half = (double)NAN,
        .lowest_cosine = (double)NAN,
        .structured_error = figure(result, "structured_error"),
        .degenerate = json_is_true(json_object_get(result, "degenerate")),
        .undetermined = json_is_true(json_object_get(result, "undetermined"))};
    bool is_complete = true;
    for (size_t i = fit; i < outcome_row_end(outcome, fit); i++) {
        if (outcome->parts[i].role == STUDY_HOLDOUT && outcome_has_succeeded(outcome, i))
            take_held_out(outcome_member(outcome, i, "result"), evidence);
        if (!study_role_begins_test(outcome->parts[i].role))
            continue;
        const bool has_ended =
            outcome_has_succeeded(outcome, i) && outcome_has_succeeded(outcome, i + 1);
        if (has_ended && isnan(outcome->figures[i]) && !study_measure_test(outcome, i, problem))
            return false;
        is_complete &= has_ended;
        evidence->lowest_cosine = fmin(evidence->lowest_cosine, outcome->figures[i]);
        evidence->split_half = fmin(evidence->split_half, outcome->figures[i + 1]);
        evidence->split_tests++;
    }
    if (!is_complete)
        evidence->lowest_cosine = evidence->split_half = (double)NAN;
    return true;
}

static json_t *validated_json(const polyad_rank_evidence *evidence) {
    return isnan(evidence->lowest_cosine) ? json_null()
                                          : json_boolean(polyad_is_validated(evidence));
}

static json_t *row_json(const study_outcome *outcome, size_t fit,
                        const polyad_rank_evidence *evidence) {
    const json_t *result = outcome_member(outcome, fit, "result");
    json_t *json = json_pack("{s:o, s:s, s:O, s:O}", "rank", json_count(evidence->rank), "solver",
                             study_row_solver(outcome->study, outcome->parts[fit].row), "job",
                             outcome_member(outcome, fit, "id"), "status",
                             outcome_member(outcome, fit, "status"));
    for (size_t i = 0; COPIED_FIGURES[i]; i++)
        json =
            json_with(json, COPIED_FIGURES[i], or_null(json_object_get(result, COPIED_FIGURES[i])));
    json = json_with(json, "degenerate", json_boolean(evidence->degenerate));
    json = json_with(json, "undetermined", json_boolean(evidence->undetermined));
    json = json_with(json, "held_out_error", json_finite(evidence->held_out_error));
    json = json_with(json, "agreement", json_finite(evidence->agreement));
    json = json_with(json, "split_half", json_finite(evidence->split_half));
    json = json_with(json, "lowest_cosine", json_finite(evidence->lowest_cosine));
    return json_with(json, "validated", validated_json(evidence));
}

static json_t *children_json(const study_outcome *outcome) {
    json_t *children = json_array();
    for (size_t i = 0; i < outcome->count; i++) {
        const study_part part = outcome->parts[i];
        children = json_appended(
            children,
            json_pack("{s:O, s:s, s:o, s:s, s:O, s:O*}", "id", outcome_member(outcome, i, "id"),
                      "role", study_role_name(part.role), "rank",
                      json_count(study_row_rank(outcome->study, part.row)), "solver",
                      study_row_solver(outcome->study, part.row), "status",
                      outcome_member(outcome, i, "status"), "error",
                      json_object_get(outcome_member(outcome, i, "error"), "detail")));
    }
    return children;
}

static json_t *recommendation_json(const polyad_rank_evidence *evidence, size_t count) {
    if (count < 2)
        return json_pack("{s:n, s:n, s:n, s:o}", "recommended_rank", "evidence", "reason",
                         "validated", count ? validated_json(evidence) : json_null());
    const polyad_rank_choice choice = polyad_choose_rank(evidence, count);
    while (evidence->rank != choice.rank)
        evidence++;
    return json_pack("{s:o, s:s, s:s, s:o}", "recommended_rank", json_count(choice.rank),
                     "evidence", choice.weak ? "weak" : "strong", "reason", choice.reason,
                     "validated", validated_json(evidence));
}

json_t *study_report(const study_outcome *outcome, bool is_final, api_problem *problem) {
    polyad_rank_evidence ranks[STUDY_MAX_ROWS];
    size_t count = 0, last_rank = 0;
    json_t *rows = json_array();
    for (size_t fit = 0; fit < outcome->count; fit = outcome_row_end(outcome, fit)) {
        polyad_rank_evidence evidence;
        if (!gather_evidence(outcome, fit, &evidence, problem)) {
            json_decref(rows);
            return NULL;
        }
        rows = json_appended(rows, row_json(outcome, fit, &evidence));
        if (evidence.rank != last_rank && outcome_has_succeeded(outcome, fit) &&
            count < STUDY_MAX_ROWS)
            ranks[count++] = evidence;
        last_rank = evidence.rank;
    }
    json_t *report =
        json_with(recommendation_json(ranks, is_final ? count : 0), "comparison", rows);
    report = json_with(report, "jobs", children_json(outcome));
    if (!report)
        problem_no_memory(problem);
    return report;
}

bool study_find_fit(const study_outcome *outcome, const json_t *report, size_t rank, size_t *index,
                    api_problem *problem) {
    const json_t *study = outcome->study;
    if (rank == 0)
        rank = json_array_size(json_object_get(study, "ranks")) == 1
                   ? study_row_rank(study, 0)
                   : (size_t)json_integer_value(json_object_get(report, "recommended_rank"));
    if (rank == 0)
        return problem_set(
            problem, PROBLEM_CONFLICT, NULL,
            "The study has not recommended a rank. Wait for it to end, or name one.");
    for (*index = 0; *index < outcome->count; ++*index)
        if (study_row_rank(study, outcome->parts[*index].row) == rank)
            return true;
    return problem_set(problem, PROBLEM_INVALID, "/rank", "The study has no rank %zu.", rank);
}

json_t *study_validation_in_words(const json_t *study, const json_t *report, const char *job_id) {
    const json_t *rows = json_object_get(report, "comparison");
    const char *method = study_validation(study);
    for (size_t i = 0; method && i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        if (json_is_true(json_object_get(row, "validated")) &&
            strcmp(json_string_value(json_object_get(row, "job")), job_id) == 0)
            return json_sprintf("split-half%s, lowest cosine %.3f",
                                strcmp(method, "halves") == 0 ? "" : " S4C6T3",
                                figure(row, "lowest_cosine"));
    }
    return json_null();
}
