/* A request's kind of model, and its rank or ranks. */
#include "api/json.h"
#include "api/request_parts.h"

#include <stdio.h>

enum { MAX_KINDS = 16 };

static bool read_kind(const fields *top, polyad_request *fit) {
    const char *names[MAX_KINDS + 1] = {0};
    for (size_t i = 0; i < MAX_KINDS && polyad_kind_at(i); i++)
        names[i] = polyad_kind_at(i)->name;
    int chosen = 0;
    if (!field_choice(top, "model", names, &chosen))
        return false;
    fit->model = names[chosen];
    /* The couplings themselves are read later, but they settle the kind and so the solver. */
    fit->coupled_count = json_array_size(field_value(top, "coupled"));
    return true;
}

static bool read_ranks(const fields *top, int order, polyad_request *fit) {
    const json_t *ranks = field_value(top, "rank");
    bool ok = json_array_size(ranks) == (size_t)order;
    for (int n = 0; ok && n < order; n++) {
        ok = value_as_count(json_array_get(ranks, (size_t)n), 1, REQUEST_MAX_RANK, &fit->ranks[n]);
        fit->rank = fit->ranks[n] > fit->rank ? fit->ranks[n] : fit->rank;
    }
    char wanted[128];
    snprintf(wanted, sizeof wanted,
             "a list with a whole number from 1 to %d for each of the %d modes", REQUEST_MAX_RANK,
             order);
    return ok || field_expected(top, "rank", wanted);
}

/* Padded slices would pass for missing cells, and be fitted as if their rows were aligned. */
static bool check_ragged(const fields *top, const json_t *modes, const polyad_kind_info *kind) {
    return (kind->traits & POLYAD_TAKES_RAGGED) ||
           !json_object_get(json_array_get(modes, 1), "lengths") ||
           field_refuse(top, "model",
                        "The tensor is ragged: its slices have rows of their own, and a %s model "
                        "needs them to match. Set \"model\" to \"parafac2\", or read the files "
                        "with grid to align them.",
                        kind->title);
}

bool request_read_model(const fields *top, const request_context *context, job_request *request) {
    polyad_request *fit = &request->fit;
    fit->rank = 0;
    if (!read_kind(top, fit))
        return false;
    const polyad_kind_info *kind = polyad_request_kind(fit);
    if (!check_ragged(top, context->modes, kind))
        return false;
    if (!json_is_array(field_value(top, "rank")))
        return field_count(top, "rank", 1, REQUEST_MAX_RANK, &fit->rank);
    return kind->traits & POLYAD_RANK_PER_MODE
               ? read_ranks(top, request->order, fit)
               : field_refuse(top, "rank",
                              "\"rank\" must be one whole number for a %s model. A list is for "
                              "\"model\": \"tucker\"; to compare ranks, use a study.",
                              kind->title);
}

bool request_require_rank(const fields *top, const job_request *request) {
    const polyad_request *fit = &request->fit;
    if (fit->rank > 0)
        return true;
    if (polyad_request_kind(fit)->traits & POLYAD_RANK_PER_MODE)
        return fit->stop.target_error > 0 ||
               field_refuse(top, "rank",
                            "Give \"rank\", a list with one for each mode, or a \"target_error\" "
                            "in \"stop\" to choose them by.");
    return field_refuse(top, "rank",
                        "\"rank\", the number of components, is required. A study with \"ranks\" "
                        "helps to choose it.");
}

json_t *request_echo_rank(const job_request *request) {
    const polyad_request *fit = &request->fit;
    if (fit->ranks[0] == 0)
        return fit->rank > 0 ? json_count(fit->rank) : json_null();
    json_t *ranks = json_array();
    for (int n = 0; n < request->order; n++)
        ranks = json_appended(ranks, json_count(fit->ranks[n]));
    return ranks;
}
