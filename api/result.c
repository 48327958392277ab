#include "api/result.h"

#include "api/json.h"

#include <math.h>

json_t *warnings_json(const char (*warnings)[POLYAD_MESSAGE_SIZE], size_t count) {
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        list = json_appended(list, json_text(warnings[i]));
    return list;
}

static json_t *starts_json(const polyad_result *result) {
    json_t *starts = json_array();
    for (size_t i = 0; i < result->start_count; i++) {
        const polyad_start_report *start = &result->starts[i];
        starts = json_appended(starts,
                               json_pack("{s:o, s:o, s:o, s:o, s:b}", "relative_error",
                                         json_finite(start->relative_error), "objective",
                                         json_finite(start->objective), "match",
                                         json_finite(start->match), "iterations",
                                         json_count(start->iterations), "dropped", start->dropped));
    }
    return starts;
}

/* Counts, such as ranks, are whole numbers to a client too. */
static json_t *number_json(double value) {
    return value == floor(value) && fabs(value) < 0x1p53 ? json_integer((json_int_t)value)
                                                         : json_finite(value);
}

static json_t *figure_json(const polyad_array *figure) {
    if (figure->order == 0)
        return json_finite(figure->values[0]);
    json_t *list = json_array();
    for (size_t i = 0; i < figure->shape[0]; i++)
        list = json_appended(list, number_json(figure->values[i]));
    return list;
}

json_t *result_json(const polyad_result *result) {
    json_t *json = json_object();
    json = json_with(json, "relative_error", json_finite(result->relative_error));
    json = json_with(json, "objective", json_finite(result->objective));
    json = json_with(json, "iterations", json_count(result->iterations));
    json = json_with(json, "solve_seconds", json_finite(result->solve_seconds));
    json =
        json_with(json, "stop_reason", json_string(polyad_stop_reason_name(result->stop_reason)));
    json = json_with(json, "kkt_residual", json_finite(result->kkt_residual));
    json = json_with(json, "components", json_count(result->components));
    json = json_with(json, "sparsity",
                     json_finite_array(result->sparsity, (size_t)result->model.order));
    if (result->observed)
        json = json_with(json, "observed", json_finite_array(result->observed, result->model.rank));
    for (size_t i = 0; i < result->figure_count; i++)
        json = json_with(json, result->figures[i].name, figure_json(&result->figures[i]));
    json = json_with(json, "warnings", warnings_json(result->warnings, result->warning_count));
    if (result->has_held_out_error) {
        json = json_with(json, "held_out_error", json_finite(result->held_out_error));
        json = json_with(json, "held_out_parts",
                         json_finite_array(result->held_out_parts, POLYAD_HELD_OUT_PARTS));
    }
    if (result->has_core_consistency) {
        json = json_with(json, "core_consistency", json_finite(result->core_consistency));
        json = json_with(json, "structured_error", json_finite(result->structured_error));
    }
    if (result->degenerate)
        json = json_with(json, "degenerate", json_true());
    if (result->undetermined)
        json = json_with(json, "undetermined", json_true());
    if (result->start_count > 0) {
        json = json_with(json, "agreeing_starts", json_count(result->agreeing_starts));
        json = json_with(json, "starts", starts_json(result));
    }
    return json;
}

json_t *point_json(const polyad_point *point) {
    json_t *json = json_object();
    json = json_with(json, "iteration", json_count(point->iteration));
    json = json_with(json, "seconds", json_finite(point->seconds));
    json = json_with(json, "relative_error", json_finite(point->relative_error));
    json = json_with(json, "objective", json_finite(point->objective));
    for (size_t i = 0; i < point->detail_count; i++)
        json = json_with(json, point->detail_names[i], json_finite(point->details[i]));
    return json;
}
