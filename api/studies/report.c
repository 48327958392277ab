#include "api/studies/report.h"

#include "api/json.h"
#include "api/studies/sizes.h"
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

static bool has_rank_per_mode(const json_t *study) {
    return study_kind(study)->traits & POLYAD_RANK_PER_MODE;
}

/* The result of the row's fit without some cells, or NULL. */
static const json_t *held_out_result(const study_outcome *outcome, size_t fit) {
    for (size_t i = fit; i < outcome_row_end(outcome, fit); i++)
        if (outcome->parts[i].role == STUDY_HOLDOUT && outcome_has_succeeded(outcome, i))
            return outcome_member(outcome, i, "result");
    return NULL;
}

/* A loss gives a deviation where a few cells would decide a sum of squares. */
static void take_held_out(const json_t *result, polyad_rank_evidence *evidence) {
    const json_t *deviations = json_object_get(result, "held_out_deviation_parts");
    const json_t *parts = deviations ? deviations : json_object_get(result, "held_out_parts");
    evidence->held_out_error = figure(result, deviations ? "held_out_deviation" : "held_out_error");
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        evidence->held_out_parts[k] = json_number_value(json_array_get(parts, k));
}

/* The halves' figures are known only once every test has ended. */
static bool gather_evidence(const study_outcome *outcome, size_t fit,
                            polyad_rank_evidence *evidence, api_problem *problem) {
    const json_t *result = outcome_member(outcome, fit, "result");
    const json_t *study = outcome->study;
    const size_t row = outcome->parts[fit].row;
    *evidence = (polyad_rank_evidence){
        .rank = has_rank_per_mode(study) ? study_row_place(study, row)
                                         : (size_t)json_integer_value(study_row_rank(study, row)),
        .relative_error = figure(result, "relative_error"),
        .core_consistency = figure(result, "core_consistency"),
        .agreement = agreement_of(result),
        .split_half = (double)NAN,
        .lowest_cosine = (double)NAN,
        .structured_error = figure(result, "structured_error"),
        .degenerate = json_is_true(json_object_get(result, "degenerate")),
        .undetermined = json_is_true(json_object_get(result, "undetermined"))};
    take_held_out(held_out_result(outcome, fit), evidence);
    bool is_complete = true;
    for (size_t i = fit; i < outcome_row_end(outcome, fit); i++) {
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
    const json_t *tested = held_out_result(outcome, fit);
    json_t *deviation = json_object_get(tested, "held_out_deviation"),
           *delta = json_object_get(result, "huber_delta");
    json_t *json = json_pack(
        "{s:O, s:s, s:O, s:O}", "rank", study_row_rank(outcome->study, outcome->parts[fit].row),
        "solver", study_row_solver(outcome->study, outcome->parts[fit].row), "job",
        outcome_member(outcome, fit, "id"), "status", outcome_member(outcome, fit, "status"));
    for (size_t i = 0; COPIED_FIGURES[i]; i++)
        json =
            json_with(json, COPIED_FIGURES[i], or_null(json_object_get(result, COPIED_FIGURES[i])));
    json = json_with(json, "degenerate", json_boolean(evidence->degenerate));
    json = json_with(json, "undetermined", json_boolean(evidence->undetermined));
    json = json_with(json, "held_out_error", json_finite(figure(tested, "held_out_error")));
    if (deviation)
        json = json_with(json, "held_out_deviation", json_incref(deviation));
    if (delta)
        json = json_with(json, "huber_delta", json_incref(delta));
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
            json_pack("{s:O, s:s, s:O, s:s, s:O, s:O*}", "id", outcome_member(outcome, i, "id"),
                      "role", study_role_name(part.role), "rank",
                      study_row_rank(outcome->study, part.row), "solver",
                      study_row_solver(outcome->study, part.row), "status",
                      outcome_member(outcome, i, "status"), "error",
                      json_object_get(outcome_member(outcome, i, "error"), "detail")));
    }
    return children;
}

static bool any_has(const json_t *rows, const char *name) {
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (json_object_get(json_array_get(rows, i), name))
            return true;
    return false;
}

/* What the reason's figures are of, where that is not plain. */
static const char *footing_of(const json_t *study, const json_t *rows) {
    if (study_kind(study)->traits & POLYAD_TAKES_COUPLED)
        return " The held-out cells, the halves and core consistency are those of the job's own "
               "tensor, so they do not vouch for a component that only a coupled tensor has.";
    return any_has(rows, "held_out_deviation")
               ? " Under this loss a few cells would decide a sum of squares, so the errors on "
                 "held-out cells here are the rows' held_out_deviation."
               : "";
}

static json_t *recommendation_json(const json_t *study, const json_t *rows,
                                   const polyad_rank_evidence *evidence, size_t count) {
    if (count < 2)
        return json_pack("{s:n, s:n, s:n, s:o}", "recommended_rank", "evidence", "reason",
                         "validated", count ? validated_json(evidence) : json_null());
    const json_t *ranks = json_object_get(study, "ranks");
    const bool is_place = has_rank_per_mode(study);
    const polyad_rank_choice choice =
        is_place ? sizes_choose(ranks, evidence, count) : polyad_choose_rank(evidence, count);
    while (evidence->rank != choice.rank)
        evidence++;
    return json_pack("{s:o, s:s, s:s+, s:o}", "recommended_rank",
                     is_place ? json_incref(json_array_get(ranks, choice.rank))
                              : json_count(choice.rank),
                     "evidence", choice.weak ? "weak" : "strong", "reason", choice.reason,
                     footing_of(study, rows), "validated", validated_json(evidence));
}

static json_t *with_notes(json_t *report, const json_t *study, const json_t *rows) {
    if (json_is_number(json_object_get(study, "huber_delta")) || json_array_size(rows) < 2 ||
        !any_has(rows, "huber_delta"))
        return report;
    return json_with(
        report, "notes",
        json_pack("[s]", "Each fit took its own huber_delta from its residuals, so the rows' "
                         "objectives are not comparable. Give \"huber_delta\" to make them so."));
}

json_t *study_report(const study_outcome *outcome, bool is_final, api_problem *problem) {
    polyad_rank_evidence ranks[STUDY_MAX_ROWS];
    size_t count = 0, last_rank = SIZE_MAX;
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
    json_t *report = recommendation_json(outcome->study, rows, ranks, is_final ? count : 0);
    report = json_with(with_notes(report, outcome->study, rows), "comparison", rows);
    report = json_with(report, "jobs", children_json(outcome));
    if (!report)
        problem_no_memory(problem);
    return report;
}

bool study_find_fit(const study_outcome *outcome, const json_t *report, size_t rank, size_t *index,
                    api_problem *problem) {
    const json_t *study = outcome->study;
    const json_t *usual = json_array_size(json_object_get(study, "ranks")) == 1
                              ? study_row_rank(study, 0)
                              : json_object_get(report, "recommended_rank");
    if (rank == 0 && (!usual || json_is_null(usual)))
        return problem_set(
            problem, PROBLEM_CONFLICT, NULL,
            "The study has not recommended a rank. Wait for it to end, or name one.");
    for (*index = 0; *index < outcome->count; ++*index) {
        const json_t *own = study_row_rank(study, outcome->parts[*index].row);
        if (rank == 0 ? json_equal(own, usual) : (size_t)json_integer_value(own) == rank)
            return true;
    }
    return study_has_loadings(study, problem) &&
           problem_set(problem, PROBLEM_INVALID, "/rank", "The study has no rank %zu.", rank);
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
