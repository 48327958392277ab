#include "api/studies/stability.h"

#include "api/about.h"
#include "api/json.h"

#include <math.h>
#include <stdlib.h>

/* A replicate less alike than this found another model, rather than the same one disturbed. */
static const double SAME_COMPONENT = 0.9;

static bool match_models(const polyad_model *first, const polyad_model *second, int samples,
                         polyad_match *match, api_problem *problem) {
    polyad_error error;
    return polyad_model_match(first, second, 1U << samples, match, &error) == POLYAD_OK ||
           problem_from_error(problem, &error);
}

/* Two components that are both empty confirm nothing, and nor does a space that is the whole mode.
 * NaN if that leaves nothing to compare. */
static double lowest_cosine(const polyad_model *first, const polyad_match *match) {
    const size_t order = (size_t)first->order;
    double lowest = (double)NAN;
    for (size_t i = 0; i < first->rank * order; i++)
        if (first->weights)
            lowest = first->weights[i / order] == 0 ? 0 : fmin(lowest, match->cosines[i]);
        else if (first->ranks[i % order] < first->shape[i % order])
            lowest = fmin(lowest, match->cosines[i]);
    return lowest;
}

/* The least alike pair counts, as one component that does not reappear shows too high a rank.
 * Without pairs it is the score of the subspaces. */
bool study_measure_test(const study_outcome *outcome, size_t first, api_problem *problem) {
    polyad_model halves[2] = {0};
    polyad_match match = {0};
    const bool ok =
        outcome_model(outcome, first, &halves[0], problem) &&
        outcome_model(outcome, first + 1, &halves[1], problem) &&
        match_models(&halves[0], &halves[1], study_split_mode(outcome->study), &match, problem);
    if (ok) {
        outcome->figures[first] = lowest_cosine(&halves[0], &match);
        outcome->figures[first + 1] = isnan(outcome->figures[first]) ? (double)NAN : match.score;
    }
    for (size_t r = 0; ok && r < halves[0].rank && match.partner[r] != POLYAD_UNPAIRED; r++)
        outcome->figures[first + 1] = fmin(outcome->figures[first + 1], match.similarity[r]);
    polyad_match_destroy(&match);
    polyad_model_destroy(&halves[0]);
    polyad_model_destroy(&halves[1]);
    return ok;
}

/* ---- Loadings side by side ---- */

typedef struct reference {
    const study_outcome *outcome;
    size_t fit;
    polyad_model model;
    int samples;
    api_problem *problem;
} reference;

bool study_has_loadings(const json_t *study, api_problem *problem) {
    return (study_kind(study)->traits & POLYAD_HAS_COMPONENTS) ||
           problem_set(problem, PROBLEM_CONFLICT, NULL,
                       "A %s model's loadings are unique only up to rotation, so they cannot be "
                       "laid side by side. The study's rows compare the spaces that they span.",
                       study_kind(study)->title);
}

/* The samples differ from fit to fit, and so do profiles that vary with them. */
static bool is_compared(const reference *whole, int mode) {
    return mode != whole->samples && whole->model.factors[mode];
}

static bool open_reference(reference *whole) {
    whole->samples = study_split_mode(whole->outcome->study);
    return study_has_loadings(whole->outcome->study, whole->problem) &&
           outcome_model(whole->outcome, whole->fit, &whole->model, whole->problem) &&
           (!whole->model.is_complex ||
            problem_set(whole->problem, PROBLEM_INVALID, NULL,
                        "Complex loadings cannot be laid side by side. Compare the jobs."));
}

/* Writes `from` with the length and the sign of `like`. */
static void conform_column(const double *from, const double *like, size_t rows, double *out) {
    double own = 0, wanted = 0, product = 0;
    for (size_t i = 0; i < rows; i++) {
        own += from[i] * from[i];
        wanted += like[i] * like[i];
        product += from[i] * like[i];
    }
    const double scale = own > 0 ? copysign(sqrt(wanted / own), product) : 0;
    for (size_t i = 0; i < rows; i++)
        out[i] = scale * from[i] + 0.0;
}

/* Loads a job's model with its components in the order of `leader`, and its columns conformed to
 * the whole fit's. Destroy it and the match in either case. */
static bool load_aligned(const reference *whole, size_t index, const polyad_model *leader,
                         polyad_model *aligned, polyad_match *match) {
    polyad_model model;
    const bool ok = outcome_model(whole->outcome, index, &model, whole->problem) &&
                    match_models(leader, &model, whole->samples, match, whole->problem) &&
                    (polyad_model_copy(aligned, &model, NULL) == POLYAD_OK ||
                     problem_no_memory(whole->problem));
    for (size_t r = 0; ok && r < model.rank; r++) {
        const size_t partner = match->partner[r];
        aligned->weights[r] = model.weights[partner];
        for (int n = 0; n < model.order; n++) {
            const size_t rows = model.shape[n];
            if (model.factors[n])
                conform_column(model.factors[n] + partner * rows,
                               whole->model.factors[n] + r * rows, rows,
                               aligned->factors[n] + r * rows);
        }
    }
    polyad_model_destroy(&model);
    return ok;
}

/* [mode][row][component] of `model` plus `times` `spread`, which may be NULL. */
static json_t *loadings_json(const reference *whole, const polyad_model *model, double times,
                             const polyad_model *spread) {
    json_t *modes = json_array();
    for (int n = 0; n < model->order; n++) {
        json_t *rows = is_compared(whole, n) ? json_array() : json_null();
        for (size_t i = 0; is_compared(whole, n) && i < model->shape[n]; i++) {
            json_t *row = json_array();
            for (size_t at = i; at < model->rank * model->shape[n]; at += model->shape[n])
                row =
                    json_appended(row, json_finite(model->factors[n][at] +
                                                   (spread ? times * spread->factors[n][at] : 0)));
            rows = json_appended(rows, row);
        }
        modes = json_appended(modes, rows);
    }
    return modes;
}

static json_t *reference_json(const reference *whole, const char *method, const json_t *about) {
    return json_pack("{s:o, s:s, s:i, s:O, s:O*, s:O?, s:o}", "rank", json_count(whole->model.rank),
                     "method", method, "mode", whole->samples, "job",
                     outcome_member(whole->outcome, whole->fit, "id"), "modes", about_modes(about),
                     "component_names", json_object_get(about, "component_names"), "loadings",
                     loadings_json(whole, &whole->model, 0, NULL));
}

static json_t *finish(reference *whole, json_t *json) {
    polyad_model_destroy(&whole->model);
    if (!json && !whole->problem->status)
        problem_no_memory(whole->problem);
    return json;
}

/* ---- Halves ---- */

static json_t *test_json(const reference *whole, size_t first) {
    const study_outcome *outcome = whole->outcome;
    const size_t order = (size_t)whole->model.order;
    polyad_model halves[2] = {0};
    polyad_match to_whole = {0}, between = {0};
    json_t *test = NULL;
    if (load_aligned(whole, first, &whole->model, &halves[0], &to_whole) &&
        load_aligned(whole, first + 1, &halves[0], &halves[1], &between)) {
        json_t *cosines = json_array();
        for (size_t r = 0; r < whole->model.rank; r++)
            cosines = json_appended(cosines, json_finite_array(between.cosines + r * order, order));
        test = json_pack("{s:[s, s], s:[O, O], s:o, s:[o, o]}", "halves",
                         study_role_name(outcome->parts[first].role),
                         study_role_name(outcome->parts[first + 1].role), "jobs",
                         outcome_member(outcome, first, "id"),
                         outcome_member(outcome, first + 1, "id"), "cosines", cosines, "loadings",
                         loadings_json(whole, &halves[0], 0, NULL),
                         loadings_json(whole, &halves[1], 0, NULL));
    }
    polyad_match_destroy(&to_whole);
    polyad_match_destroy(&between);
    polyad_model_destroy(&halves[0]);
    polyad_model_destroy(&halves[1]);
    return test;
}

json_t *study_validation_json(const study_outcome *outcome, size_t fit, const json_t *about,
                              api_problem *problem) {
    reference whole = {outcome, fit, .problem = problem};
    const char *method = study_validation(outcome->study);
    if (!method)
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "This study fitted no halves. Run one with \"validation\": \"s4c6t3\".");
    if (!method || !open_reference(&whole))
        return finish(&whole, NULL);
    polyad_rank_evidence evidence = {.lowest_cosine = 1,
                                     .degenerate = json_is_true(json_object_get(
                                         outcome_member(outcome, fit, "result"), "degenerate"))};
    json_t *tests = json_array();
    for (size_t i = fit; tests && i < outcome_row_end(outcome, fit); i++) {
        if (!study_role_begins_test(outcome->parts[i].role))
            continue;
        tests = json_appended(tests, test_json(&whole, i));
        evidence.lowest_cosine = fmin(evidence.lowest_cosine, outcome->figures[i]);
    }
    json_t *json = reference_json(&whole, method, about);
    json = json_with(json, "validated", json_boolean(polyad_is_validated(&evidence)));
    json = json_with(json, "lowest_cosine", json_finite(evidence.lowest_cosine));
    return finish(&whole, json_with(json, "tests", tests));
}

/* ---- The jackknife ---- */

/* The 97.5% point of Student's t: exact to 2 degrees of freedom, and then the Cornish-Fisher series
 * (Abramowitz and Stegun 26.7.5), which is within 0.2%. */
static double student_quantile(size_t freedom) {
    static const double TERMS[] = {1.959964, 2.372271, 2.822499, 2.555850, 1.589534};
    double sum = 0;
    for (size_t k = sizeof TERMS / sizeof *TERMS; k-- > 0;)
        sum = sum / (double)freedom + TERMS[k];
    return freedom == 2 ? 4.302653 : sum;
}

typedef struct jackknife {
    size_t groups;
    polyad_model mean,
        spread; /* the latter holds sums of squared deviations, then standard errors */
    double *similarity;
} jackknife;

/* Welford's update. */
static bool add_replicate(const reference *whole, size_t index, jackknife *sums) {
    polyad_model replicate = {0};
    polyad_match match = {0};
    const bool ok = load_aligned(whole, index, &whole->model, &replicate, &match);
    sums->groups++;
    for (int n = 0; ok && n < replicate.order; n++) {
        for (size_t i = 0; is_compared(whole, n) && i < replicate.shape[n] * replicate.rank; i++) {
            const double value = replicate.factors[n][i], step = value - sums->mean.factors[n][i];
            sums->mean.factors[n][i] += step / (double)sums->groups;
            sums->spread.factors[n][i] += step * (value - sums->mean.factors[n][i]);
        }
    }
    for (size_t r = 0; ok && r < replicate.rank; r++)
        sums->similarity[r] = fmin(sums->groups > 1 ? sums->similarity[r] : 1, match.similarity[r]);
    polyad_match_destroy(&match);
    polyad_model_destroy(&replicate);
    return ok;
}

/* The variance is (G - 1) / G times the replicates' sum of squared deviations. */
static bool run_jackknife(const reference *whole, jackknife *sums) {
    const polyad_model *model = &whole->model;
    sums->similarity = calloc(model->rank, sizeof *sums->similarity);
    if (!sums->similarity ||
        polyad_model_create(&sums->mean, model->order, model->shape, model->rank, false, NULL) !=
            POLYAD_OK ||
        polyad_model_copy(&sums->spread, &sums->mean, NULL) != POLYAD_OK)
        return problem_no_memory(whole->problem);
    for (size_t i = whole->fit; i < outcome_row_end(whole->outcome, whole->fit); i++)
        if (whole->outcome->parts[i].role >= STUDY_REPLICATE && !add_replicate(whole, i, sums))
            return false;
    for (int n = 0; n < model->order; n++)
        for (size_t i = 0; i < model->shape[n] * model->rank; i++)
            sums->spread.factors[n][i] =
                sqrt(fmax(0, sums->spread.factors[n][i]) * (1 - 1 / (double)sums->groups));
    return true;
}

static json_t *doubts_json(const reference *whole, const jackknife *sums) {
    json_t *warnings = json_array();
    for (size_t r = 0; r < whole->model.rank; r++)
        if (sums->similarity[r] < SAME_COMPONENT)
            warnings = json_appended(
                warnings,
                json_sprintf(
                    "Component %zu becomes another one (similarity %.2f) without one group "
                    "of samples, so its intervals mean little. It may rest on an outlier, "
                    "the rank may be too high, or a fit may have needed more starts.",
                    r, sums->similarity[r]));
    return warnings;
}

json_t *study_intervals_json(const study_outcome *outcome, size_t fit, const json_t *about,
                             api_problem *problem) {
    reference whole = {outcome, fit, .problem = problem};
    jackknife sums = {0};
    json_t *json = NULL;
    if (study_groups(outcome->study) == 0) {
        problem_set(problem, PROBLEM_CONFLICT, NULL,
                    "This study has no intervals. Run one with one \"rank\" and \"intervals\": "
                    "\"jackknife\".");
    } else if (open_reference(&whole) && run_jackknife(&whole, &sums)) {
        const double width = student_quantile(sums.groups - 1);
        json = reference_json(&whole, "jackknife", about);
        json = json_with(json, "groups", json_count(sums.groups));
        json = json_with(json, "confidence", json_real(0.95));
        json = json_with(json, "similarity", json_finite_array(sums.similarity, whole.model.rank));
        json = json_with(json, "warnings", doubts_json(&whole, &sums));
        json = json_with(json, "standard_error", loadings_json(&whole, &sums.spread, 0, NULL));
        json = json_with(json, "lower", loadings_json(&whole, &whole.model, -width, &sums.spread));
        json = json_with(json, "upper", loadings_json(&whole, &whole.model, width, &sums.spread));
    }
    polyad_model_destroy(&sums.mean);
    polyad_model_destroy(&sums.spread);
    free(sums.similarity);
    return finish(&whole, json);
}
