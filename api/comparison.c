#include "api/comparison.h"

#include "api/about.h"
#include "api/json.h"
#include "api/labels.h"

#include <math.h>
#include <stdlib.h>

static bool read_modes(const char *text, int order, unsigned *modes, api_problem *problem) {
    for (const char *next = text; next && *next;) {
        char *end;
        const long mode = strtol(next, &end, 10);
        if (end == next || mode < 0 || mode >= order || (*end && *end != ','))
            return problem_set(
                problem, PROBLEM_INVALID, "/skip_modes",
                "skip_modes must list modes from 0 to %d with commas, not \"%.60s\".", order - 1,
                text);
        *modes |= 1U << mode;
        next = *end ? end + 1 : end;
    }
    return true;
}

/* Keeps the rows that both were fitted to. `source` gives, for each row of `within`, the same one
 * of `around`; without it they go by position. */
static bool keep_shared(compared_model *within, compared_model *around, int mode,
                        const size_t *source, unsigned *skipped, api_problem *problem) {
    const size_t length = within->model->shape[mode];
    size_t *rows = calloc(length, 2 * sizeof *rows), count = 0;
    if (!rows)
        return problem_no_memory(problem);
    for (size_t i = 0; i < length; i++) {
        rows[count] = i;
        rows[length + count] = source ? source[i] : i;
        count += !about_is_left_out(within->about, mode, i) &&
                 !about_is_left_out(around->about, mode, rows[length + count]);
    }
    *skipped |= count == 0 ? 1U << mode : 0;
    const bool ok =
        count == 0 ||
        (polyad_model_take_slices(within->model, 0, mode, rows, count, NULL) == POLYAD_OK &&
         polyad_model_take_slices(around->model, 0, mode, rows + length, count, NULL) ==
             POLYAD_OK) ||
        problem_no_memory(problem);
    free(rows);
    return ok;
}

static bool align_mode(compared_model *first, compared_model *second, int mode, unsigned *skipped,
                       api_problem *problem) {
    const bool same_length = first->model->shape[mode] == second->model->shape[mode];
    compared_model *shorter =
        first->model->shape[mode] <= second->model->shape[mode] ? first : second;
    compared_model *longer = shorter == first ? second : first;
    label_alignment found;
    if (!labels_align(about_modes(shorter->about), about_modes(longer->about), mode, &found,
                      problem))
        return false;
    bool ok = true;
    if (found.is_whole || (same_length && !found.why[0]))
        ok = keep_shared(shorter, longer, mode, found.source, skipped, problem);
    else if (found.is_other || (!same_length && (found.source || !found.why[0])))
        *skipped |= 1U << mode;
    else
        ok = problem_set(problem, PROBLEM_INVALID, "/skip_modes",
                         "The models cannot be aligned: in the %s, %s. To compare the other "
                         "modes, add %d to skip_modes.",
                         longer == first ? "first" : "second", found.why, mode);
    free(found.source);
    return ok;
}

static json_t *pair_json(const compared_model *first, const compared_model *second,
                         const polyad_match *match, size_t r) {
    const size_t order = (size_t)first->model->order;
    return json_pack("{s:o, s:o, s:s*, s:s*, s:o, s:o}", "component", json_count(r), "other",
                     json_count(match->partner[r]), "name", about_component_name(first->about, r),
                     "other_name", about_component_name(second->about, match->partner[r]),
                     "similarity", json_finite(match->similarity[r]), "cosines",
                     json_finite_array(match->cosines + r * order, order));
}

/* For each mode, the cosines of the principal angles, or null if it was skipped. */
static json_t *subspaces_json(const polyad_model *model, const polyad_match *match,
                              unsigned skipped) {
    const size_t order = (size_t)model->order;
    json_t *modes = json_array();
    for (size_t n = 0; n < order; n++) {
        json_t *cosines = skipped >> n & 1 ? json_null() : json_array();
        for (size_t k = 0; k < model->rank && !isnan(match->cosines[k * order + n]); k++)
            cosines = json_appended(cosines, json_real(match->cosines[k * order + n]));
        modes = json_appended(modes, cosines);
    }
    return modes;
}

static json_t *match_json(const compared_model *first, const compared_model *second,
                          const polyad_match *match, unsigned skipped) {
    json_t *modes = json_array(), *pairs = json_array();
    for (size_t n = 0; n < (size_t)first->model->order; n++)
        if (skipped >> n & 1)
            modes = json_appended(modes, json_count(n));
    for (size_t r = 0; r < first->model->rank; r++)
        if (match->partner[r] != POLYAD_UNPAIRED)
            pairs = json_appended(pairs, pair_json(first, second, match, r));
    json_t *json =
        json_pack("{s:o, s:o, s:o, s:o}", "score", json_finite(match->score), "weighted_score",
                  json_finite(match->weighted_score), "skipped_modes", modes, "pairs", pairs);
    return polyad_model_kind(first->model)->traits & POLYAD_HAS_COMPONENTS
               ? json
               : json_with(json, "subspaces", subspaces_json(first->model, match, skipped));
}

json_t *comparison_json(compared_model *first, compared_model *second, const char *skip,
                        api_problem *problem) {
    unsigned skipped = 0;
    if (!read_modes(skip, first->model->order, &skipped, problem))
        return NULL;
    const bool are_alike = first->model->order == second->model->order &&
                           polyad_model_kind(first->model) == polyad_model_kind(second->model);
    for (int n = 0; are_alike && n < first->model->order; n++) {
        /* Profiles that vary by slice can be compared only on the same slices. */
        skipped |= !first->model->factors[n] && (skipped & 1) ? 1U << n : 0;
        if (!(skipped >> n & 1) && !align_mode(first, second, n, &skipped, problem))
            return NULL;
    }
    polyad_match match;
    polyad_error error;
    if (polyad_model_match(first->model, second->model, skipped, &match, &error) != POLYAD_OK) {
        problem_from_error(problem, &error);
        return NULL;
    }
    json_t *json = match_json(first, second, &match, skipped);
    polyad_match_destroy(&match);
    if (!json)
        problem_no_memory(problem);
    return json;
}
