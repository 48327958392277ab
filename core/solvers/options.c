/* Checks a request's settings against the solver's option table. */
#include "core/solvers/solver.h"
#include "core/support/error.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

void polyad_options_default(const polyad_solver *solver, polyad_options *options) {
    options->solver = solver;
    for (size_t i = 0; i < solver->info.option_count; i++)
        for (int n = 0; n < POLYAD_MAX_ORDER; n++)
            options->values[i][n] = solver->info.options[i].fallback;
}

static const polyad_option *option_named(const polyad_solver_info *info, const char *name) {
    for (size_t i = 0; i < info->option_count; i++)
        if (strcmp(info->options[i].name, name) == 0)
            return &info->options[i];
    return NULL;
}

static const polyad_option *option_of_kind(const polyad_solver_info *info,
                                           polyad_option_kind kind) {
    for (size_t i = 0; i < info->option_count; i++)
        if (info->options[i].kind == kind)
            return &info->options[i];
    return NULL;
}

static polyad_status refuse_name(const polyad_solver_info *info, const char *name,
                                 const char *field, polyad_error *error) {
    const char *names[POLYAD_MAX_OPTIONS];
    char own[POLYAD_MESSAGE_SIZE] = "", others[POLYAD_MESSAGE_SIZE] = "";
    char advice[POLYAD_MESSAGE_SIZE + 32] = "";
    for (size_t i = 0; i < info->option_count; i++)
        polyad_list_append(own, sizeof own, names[i] = info->options[i].name);
    for (size_t i = 0; polyad_solver_at(i); i++)
        if (option_named(polyad_solver_at(i), name))
            polyad_list_append(others, sizeof others, polyad_solver_at(i)->name);
    const char *nearest = polyad_nearest_name(name, names, info->option_count);
    if (*others)
        snprintf(advice, sizeof advice, " It is an option of %s.", others);
    else if (nearest)
        snprintf(advice, sizeof advice, " Did you mean \"%s\"?", nearest);
    return polyad_fail(error, POLYAD_INVALID, field,
                       "Solver %s has no such option.%s Its options: %s.", info->name, advice,
                       *own ? own : "none");
}

static polyad_status read_choice(const polyad_option *option, const polyad_setting *setting,
                                 const char *field, double *value, polyad_error *error) {
    char list[POLYAD_MESSAGE_SIZE] = "";
    for (size_t i = 0; option->choices[i]; i++) {
        if (setting->kind == POLYAD_SETTING_TEXT &&
            strcmp(setting->text, option->choices[i]) == 0) {
            *value = (double)i;
            return POLYAD_OK;
        }
        polyad_list_append(list, sizeof list, option->choices[i]);
    }
    return polyad_fail(error, POLYAD_INVALID, field, "%s must be one of %s.", option->name, list);
}

static polyad_status read_number(const polyad_option *option, const polyad_setting *setting,
                                 int mode, int order, const char *field, double *value,
                                 polyad_error *error) {
    const bool per_mode = option->kind == POLYAD_OPTION_PER_MODE;
    const bool whole = option->kind == POLYAD_OPTION_INTEGER;
    *value = setting->kind == POLYAD_SETTING_NUMBER ? setting->number : NAN;
    if (per_mode && setting->kind == POLYAD_SETTING_LIST && setting->list_length == (size_t)order)
        *value = setting->list[mode];
    if (isfinite(*value) && *value >= option->minimum && *value <= option->maximum &&
        (!whole || *value == floor(*value)))
        return POLYAD_OK;
    return polyad_fail(error, POLYAD_INVALID, field, "%s must be a %s from %g to %g%s.",
                       option->name, whole ? "whole number" : "number", option->minimum,
                       option->maximum, per_mode ? ", or a list with one for each mode" : "");
}

static polyad_status apply(polyad_options *options, const char *name, const polyad_setting *setting,
                           int order, polyad_error *error) {
    const polyad_solver_info *info = &options->solver->info;
    const polyad_option *option = option_named(info, name);
    char field[sizeof error->field];
    snprintf(field, sizeof field, "/options/%s", setting->name);
    if (!option)
        return refuse_name(info, name, field, error);
    double *values = options->values[option - info->options];
    polyad_status status = POLYAD_OK;
    switch (option->kind) {
    case POLYAD_OPTION_SOLVER:
        return POLYAD_OK; /* read by choose_inner */
    case POLYAD_OPTION_GROUP:
        return polyad_fail(error, POLYAD_INVALID, field, "%s must hold the inner solver's options.",
                           name);
    case POLYAD_OPTION_CHOICE:
        return read_choice(option, setting, field, values, error);
    case POLYAD_OPTION_FLAG:
        values[0] = setting->number != 0;
        if (setting->kind != POLYAD_SETTING_FLAG)
            status = polyad_fail(error, POLYAD_INVALID, field, "%s must be true or false.", name);
        return status;
    default:
        for (int n = 0; n < order && status == POLYAD_OK; n++)
            status = read_number(option, setting, n, order, field, values + n, error);
        return status;
    }
}

static polyad_status choose_inner(const polyad_request *request, const polyad_option *option,
                                  polyad_options *inner, polyad_error *error) {
    const char *name = option->choices[0];
    char field[sizeof error->field];
    snprintf(field, sizeof field, "/options/%s", option->name);
    for (size_t i = 0; i < request->setting_count; i++)
        if (strcmp(request->settings[i].name, option->name) == 0)
            name =
                request->settings[i].kind == POLYAD_SETTING_TEXT ? request->settings[i].text : NULL;
    const polyad_solver *solver = polyad_solver_find(name);
    if (!solver)
        return polyad_solver_unknown(name, field, error);
    if (option_of_kind(&solver->info, POLYAD_OPTION_SOLVER))
        return polyad_fail(error, POLYAD_INVALID, field,
                           "%s cannot be its own inner solver; any other can.", solver->info.name);
    polyad_options_default(solver, inner);
    return POLYAD_OK;
}

/* The part of "group/name" after the slash, or NULL if the name is not in that group. */
static const char *within_group(const polyad_option *group, const char *name) {
    const size_t length = group ? strlen(group->name) : 0;
    return group && strncmp(name, group->name, length) == 0 && name[length] == '/'
               ? name + length + 1
               : NULL;
}

polyad_status polyad_options_resolve(const polyad_request *request, int order,
                                     polyad_options *options, polyad_options *inner,
                                     polyad_error *error) {
    const polyad_kind_info *kind = polyad_request_kind(request);
    const polyad_solver *solver = (const polyad_solver *)polyad_request_solver(request);
    if (!solver && kind->solver)
        return polyad_fail(error, POLYAD_INVALID, "/solver",
                           "A %s model has one solver, %s; leave out solver. The others fit CP.",
                           kind->title, kind->solver->name);
    if (!solver)
        return polyad_solver_unknown(request->solver, "/solver", error);
    polyad_options_default(solver, options);
    inner->solver = NULL;
    const polyad_option *wraps = option_of_kind(&solver->info, POLYAD_OPTION_SOLVER);
    const polyad_option *group = option_of_kind(&solver->info, POLYAD_OPTION_GROUP);
    polyad_status status = wraps ? choose_inner(request, wraps, inner, error) : POLYAD_OK;
    for (size_t i = 0; i < request->setting_count && status == POLYAD_OK; i++) {
        const polyad_setting *setting = &request->settings[i];
        const char *inner_name = inner->solver ? within_group(group, setting->name) : NULL;
        status = inner_name ? apply(inner, inner_name, setting, order, error)
                            : apply(options, setting->name, setting, order, error);
    }
    return status;
}

bool polyad_flag(const polyad_options *options, const char *name, bool absent) {
    const polyad_solver_info *info = &options->solver->info;
    for (size_t i = 0; i < info->option_count; i++)
        if (strcmp(info->options[i].name, name) == 0)
            return polyad_option_value(options, (int)i) != 0;
    return absent;
}
