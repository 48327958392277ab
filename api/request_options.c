/* A request's solver and its options. The nested JSON becomes a flat list of settings, whose names
 * and ranges the library then checks against the solver's table. */
#include "api/json.h"
#include "api/request_parts.h"
#include "api/solvers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_SOLVERS = 64, MAX_SETTINGS = 128 };

static const polyad_option *option_of_kind(const polyad_solver_info *solver,
                                           polyad_option_kind kind) {
    for (size_t i = 0; solver && i < solver->option_count; i++)
        if (solver->options[i].kind == kind)
            return &solver->options[i];
    return NULL;
}

static const polyad_option *option_named(const polyad_solver_info *solver, const char *name) {
    for (size_t i = 0; solver && i < solver->option_count; i++)
        if (strcmp(solver->options[i].name, name) == 0)
            return &solver->options[i];
    return NULL;
}

/* The solver that this one runs inside with these options, or NULL. */
static const polyad_solver_info *inner_solver(const polyad_solver_info *solver,
                                              const json_t *options) {
    const polyad_option *option = option_of_kind(solver, POLYAD_OPTION_SOLVER);
    if (!option)
        return NULL;
    const char *name = json_string_value(json_object_get(options, option->name));
    return polyad_solver_named(name ? name : option->choices[0]);
}

bool request_solver_is_nonnegative(const job_request *request) {
    const polyad_solver_info *solver = polyad_request_solver(&request->fit);
    const polyad_solver_info *inner =
        inner_solver(solver, json_object_get(request->body, "options"));
    return (solver->capabilities & POLYAD_CAN_NONNEGATIVE) &&
           (!inner || (inner->capabilities & POLYAD_CAN_NONNEGATIVE));
}

static bool read_list(const json_t *value, polyad_setting *setting) {
    setting->kind = POLYAD_SETTING_LIST;
    setting->list_length = json_array_size(value);
    if (!json_is_array(value) || setting->list_length > POLYAD_MAX_ORDER)
        return false;
    for (size_t i = 0; i < setting->list_length; i++) {
        setting->list[i] = json_number_or_nan(json_array_get(value, i));
        if (isnan(setting->list[i]))
            return false;
    }
    return true;
}

static bool read_value(const json_t *value, polyad_setting *setting) {
    if (json_is_boolean(value)) {
        setting->kind = POLYAD_SETTING_FLAG;
        setting->number = json_is_true(value);
    } else if (json_is_string(value)) {
        setting->kind = POLYAD_SETTING_TEXT;
        setting->text = json_string_value(value);
    } else if (json_is_number(value) || json_is_null(value)) {
        setting->kind = POLYAD_SETTING_NUMBER;
        setting->number = json_number_or_nan(value);
    } else {
        return read_list(value, setting);
    }
    return true;
}

/* `group` is "" for the solver's own options. */
static bool add_setting(const fields *from, const polyad_solver_info *solver, const char *group,
                        const char *name, job_request *request) {
    const json_t *value = json_object_get(from->object, name);
    if (json_is_null(value) && option_named(solver, name))
        return true;
    if (strchr(name, '/'))
        return field_refuse(from, name, "An inner solver's options go in an object of their own.");
    if (request->fit.setting_count == MAX_SETTINGS)
        return field_refuse(from, name, "No solver has this many options.");
    polyad_setting *setting = &request->settings[request->fit.setting_count];
    if (!read_value(value, setting))
        return field_expected(from, name, "a number, true or false, text, or one number per mode");
    char *path = NULL;
    if (asprintf(&path, "%s%s%s", group, group[0] ? "/" : "", name) < 0)
        return problem_no_memory(from->problem);
    setting->name = path;
    request->fit.setting_count++;
    return true;
}

static bool add_group(const fields *options, const polyad_solver_info *solver, const char *group,
                      job_request *request) {
    char pointer[128];
    snprintf(pointer, sizeof pointer, "%s/%s", options->pointer, group);
    const fields from = {field_value(options, group), pointer, options->problem};
    if (from.object && !json_is_object(from.object))
        return field_expected(options, group, "an object of the inner solver's options");
    const char *name;
    json_t *value;
    json_object_foreach(from.object, name, value) {
        if (!add_setting(&from, inner_solver(solver, options->object), group, name, request))
            return false;
    }
    return true;
}

static bool read_options(const fields *top, const polyad_solver_info *solver,
                         job_request *request) {
    const fields from = {field_value(top, "options"), "/options", top->problem};
    /* R's jsonlite writes an empty list as []. */
    if (!from.object || (json_is_array(from.object) && json_array_size(from.object) == 0))
        return true;
    if (!json_is_object(from.object))
        return field_expected(top, "options", "an object, such as {\"alpha\": 0.001}");
    request->settings = calloc(MAX_SETTINGS, sizeof *request->settings);
    if (!request->settings)
        return problem_no_memory(top->problem);
    request->fit.settings = request->settings;
    const char *name;
    json_t *value;
    json_object_foreach(from.object, name, value) {
        const polyad_option *option = option_named(solver, name);
        const bool added = option && option->kind == POLYAD_OPTION_GROUP
                               ? add_group(&from, solver, name, request)
                               : add_setting(&from, solver, "", name, request);
        if (!added)
            return false;
    }
    return true;
}

bool request_read_solver(const fields *top, job_request *request) {
    const char *names[MAX_SOLVERS + 1] = {0};
    for (size_t i = 0; i < MAX_SOLVERS && polyad_solver_at(i); i++)
        names[i] = polyad_solver_at(i)->name;
    int chosen = -1;
    if (!field_choice(top, "solver", names, &chosen))
        return false;
    if (chosen >= 0)
        request->fit.solver = names[chosen];
    const polyad_kind_info *kind = polyad_request_kind(&request->fit);
    const polyad_solver_info *solver = polyad_request_solver(&request->fit);
    return solver ? read_options(top, solver, request)
                  : field_refuse(top, "solver",
                                 "Solver %s fits the CP model of one tensor. For a %s model, leave "
                                 "\"solver\" out, or set it to \"%s\".",
                                 request->fit.solver, kind->title, kind->solver->name);
}

/* The solver's options as given, or else their defaults. A group is left empty. */
static json_t *filled_options(const polyad_solver_info *solver, const json_t *given) {
    json_t *filled = json_object();
    for (size_t i = 0; solver && i < solver->option_count; i++) {
        const polyad_option *option = &solver->options[i];
        const json_t *value = json_object_get(given, option->name);
        const bool is_given = value && !json_is_null(value);
        filled = json_with(filled, option->name,
                           is_given ? json_deep_copy(value) : option_default_json(option));
    }
    return filled;
}

json_t *request_echo_options(const job_request *request) {
    const polyad_solver_info *solver = polyad_request_solver(&request->fit);
    const json_t *given = json_object_get(request->body, "options");
    json_t *filled = filled_options(solver, given);
    const polyad_option *group = option_of_kind(solver, POLYAD_OPTION_GROUP);
    if (!group)
        return filled;
    return json_with(
        filled, group->name,
        filled_options(inner_solver(solver, given), json_object_get(given, group->name)));
}
