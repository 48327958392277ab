#include "api/solvers.h"

#include "api/json.h"

#include <math.h>

static const char *const TYPE_NAMES[] = {
    [POLYAD_OPTION_NUMBER] = "number",     [POLYAD_OPTION_INTEGER] = "integer",
    [POLYAD_OPTION_FLAG] = "boolean",      [POLYAD_OPTION_CHOICE] = "choice",
    [POLYAD_OPTION_PER_MODE] = "per_mode", [POLYAD_OPTION_SOLVER] = "solver",
    [POLYAD_OPTION_GROUP] = "group",
};

static json_t *number_json(const polyad_option *option, double value) {
    const bool whole = option->kind == POLYAD_OPTION_INTEGER && fabs(value) < 0x1p63;
    return whole ? json_integer((json_int_t)value) : json_finite(value);
}

json_t *option_default_json(const polyad_option *option) {
    if (option->kind == POLYAD_OPTION_GROUP)
        return json_object();
    if (option->kind == POLYAD_OPTION_SOLVER)
        return json_string(option->choices[0]);
    if (isnan(option->fallback))
        return json_null();
    if (option->kind == POLYAD_OPTION_FLAG)
        return json_boolean(option->fallback != 0);
    if (option->kind == POLYAD_OPTION_CHOICE)
        return json_string(option->choices[(size_t)option->fallback]);
    return number_json(option, option->fallback);
}

static json_t *names_json(const char *const *names) {
    json_t *list = json_array();
    for (size_t i = 0; names && names[i]; i++)
        list = json_appended(list, json_string(names[i]));
    return list;
}

static json_t *other_solvers_json(const polyad_solver_info *solver) {
    json_t *list = json_array();
    for (size_t i = 0; polyad_solver_at(i); i++)
        if (polyad_solver_at(i) != solver)
            list = json_appended(list, json_string(polyad_solver_at(i)->name));
    return list;
}

static json_t *option_json(const polyad_solver_info *solver, const polyad_option *option) {
    json_t *json =
        json_pack("{s:s, s:s, s:s, s:o}", "name", option->name, "summary", option->summary, "type",
                  TYPE_NAMES[option->kind], "default", option_default_json(option));
    if (option->kind == POLYAD_OPTION_CHOICE)
        return json_with(json, "choices", names_json(option->choices));
    if (option->kind == POLYAD_OPTION_SOLVER)
        return json_with(json, "choices", other_solvers_json(solver));
    if (option->kind == POLYAD_OPTION_FLAG || option->kind == POLYAD_OPTION_GROUP)
        return json;
    if (isfinite(option->minimum))
        json = json_with(json, "minimum", number_json(option, option->minimum));
    if (isfinite(option->maximum))
        json = json_with(json, "maximum", number_json(option, option->maximum));
    return json;
}

static json_t *solver_json(const polyad_solver_info *solver) {
    json_t *capabilities = json_array();
    for (unsigned bit = 1; polyad_capability_name(bit); bit <<= 1)
        if (solver->capabilities & bit)
            capabilities = json_appended(capabilities, json_string(polyad_capability_name(bit)));
    json_t *options = json_array();
    for (size_t i = 0; i < solver->option_count; i++)
        options = json_appended(options, option_json(solver, &solver->options[i]));
    return json_pack("{s:s, s:s, s:o, s:o, s:o}", "name", solver->name, "summary", solver->summary,
                     "capabilities", capabilities, "trace", names_json(solver->details), "options",
                     options);
}

static json_t *traits_json(const polyad_kind_info *kind) {
    /* In the order of polyad_trait. */
    static const char *const TRAITS[] = {"components", "holds_cp", "rank_per_mode", "ragged",
                                         "coupled"};
    json_t *traits = json_array();
    for (size_t bit = 0; bit < sizeof TRAITS / sizeof *TRAITS; bit++)
        if (kind->traits >> bit & 1)
            traits = json_appended(traits, json_string(TRAITS[bit]));
    return traits;
}

static json_t *kind_json(const polyad_kind_info *kind) {
    return json_pack("{s:s, s:s, s:s, s:o, s:o}", "name", kind->name, "title", kind->title,
                     "summary", kind->summary, "traits", traits_json(kind), "solver",
                     kind->solver ? solver_json(kind->solver) : json_null());
}

json_t *solvers_json(void) {
    json_t *solvers = json_array();
    for (size_t i = 0; polyad_solver_at(i); i++)
        solvers = json_appended(solvers, solver_json(polyad_solver_at(i)));
    json_t *models = json_array(), *losses = json_array();
    for (size_t i = 0; polyad_kind_at(i); i++)
        models = json_appended(models, kind_json(polyad_kind_at(i)));
    for (int i = 0; polyad_loss_name((polyad_loss)i); i++)
        losses = json_appended(losses, json_string(polyad_loss_name((polyad_loss)i)));
    return json_pack("{s:o, s:o, s:o}", "solvers", solvers, "models", models, "losses", losses);
}
