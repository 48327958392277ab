/* What a request asks of each factor: its constraint, its penalties and whether it is fixed. */
#include "api/json.h"
#include "api/request_parts.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

/* In the order of polyad_constraint. */
static const char *const CONSTRAINTS[] = {"nonnegative", "none",       "simplex", "unimodal",
                                          "bounds",      "orthogonal", NULL};
static const char *const MODE_FIELDS[] = {"constraint", "lower",      "upper", "l1",
                                          "l2",         "smoothness", "fixed", NULL};

/* A bound implies "bounds". Without "lower", a nonnegative request keeps 0; null lifts it. */
static bool read_constraint(const fields *from, bool nonnegative, polyad_mode *mode) {
    const bool bounded = field_value(from, "lower") || field_value(from, "upper");
    int constraint = bounded       ? POLYAD_BOUNDS
                     : nonnegative ? POLYAD_NONNEGATIVE
                                   : POLYAD_UNCONSTRAINED;
    if (!field_choice(from, "constraint", CONSTRAINTS, &constraint))
        return false;
    mode->constraint = (polyad_constraint)constraint;
    if (bounded && constraint != POLYAD_BOUNDS)
        return field_refuse(
            from, "constraint",
            "\"lower\" and \"upper\" go with the constraint \"bounds\", not \"%s\".",
            CONSTRAINTS[constraint]);
    if (constraint != POLYAD_BOUNDS)
        return true;
    if (!bounded)
        return field_refuse(from, "constraint", "\"bounds\" needs \"lower\", \"upper\" or both.");
    mode->lower = nonnegative && !json_object_get(from->object, "lower") ? 0 : -(double)INFINITY;
    mode->upper = (double)INFINITY;
    if (!field_number(from, "lower", -(double)INFINITY, &mode->lower) ||
        !field_number(from, "upper", -(double)INFINITY, &mode->upper))
        return false;
    if (mode->lower > mode->upper)
        return field_refuse(from, "upper", "\"upper\" (%g) is below \"lower\" (%g).", mode->upper,
                            mode->lower);
    return true;
}

static bool read_mode(const fields *from, const job_request *request, bool nonnegative,
                      polyad_mode *mode) {
    if (!fields_check(from, MODE_FIELDS))
        return false;
    if (!json_is_array(field_value(from, "fixed")) && !field_flag(from, "fixed", &mode->fixed))
        return field_expected(from, "fixed", "true or false, or a list of columns such as [0]");
    if (!mode->fixed) {
        mode->l1 = request->l1;
        mode->l2 = request->l2;
    }
    return read_constraint(from, nonnegative, mode) && field_number(from, "l1", 0, &mode->l1) &&
           field_number(from, "l2", 0, &mode->l2) &&
           field_number(from, "smoothness", 0, &mode->smoothness);
}

bool request_read_mode_list(const fields *from, const job_request *request, int order,
                            unsigned signless, polyad_mode *modes) {
    const json_t *list = field_value(from, "modes");
    if (list && json_array_size(list) != (size_t)order) {
        char wanted[128];
        snprintf(wanted, sizeof wanted,
                 "a list with one object for each of the tensor's %d modes ({} keeps the defaults)",
                 order);
        return field_expected(from, "modes", wanted);
    }
    for (int n = 0; n < order; n++) {
        char pointer[64];
        snprintf(pointer, sizeof pointer, "%s/modes/%d", from->pointer, n);
        json_t *entry = json_array_get(list, (size_t)n);
        const fields mode = {json_is_null(entry) ? NULL : entry, pointer, from->problem};
        if (!read_mode(&mode, request, request->nonnegative || (signless >> n & 1), &modes[n]))
            return false;
    }
    return true;
}

bool request_read_modes(const fields *top, const polyad_tensor *tensor, job_request *request) {
    request->nonnegative =
        tensor->element != POLYAD_COMPLEX128 && request_solver_is_nonnegative(request);
    return field_flag(top, "nonnegative", &request->nonnegative) &&
           field_number(top, "l1", 0, &request->l1) && field_number(top, "l2", 0, &request->l2) &&
           request_read_mode_list(top, request, tensor->order,
                                  polyad_request_kind(&request->fit)->signless_modes,
                                  request->fit.modes);
}

/* NULL unless the mode's "fixed" is a list of at least one column. */
static json_t *listed_columns(const job_request *request, int mode) {
    json_t *entry = json_array_get(json_object_get(request->body, "modes"), (size_t)mode);
    json_t *fixed = json_object_get(entry, "fixed");
    return json_array_size(fixed) > 0 ? fixed : NULL;
}

bool request_fixes_mode(const job_request *request, int mode) {
    return request->fit.modes[mode].fixed || listed_columns(request, mode);
}

bool request_fixes_any(const job_request *request) {
    for (int n = 0; n < request->order; n++)
        if (request_fixes_mode(request, n))
            return true;
    return false;
}

bool request_fixes_columns(const job_request *request) {
    for (int n = 0; n < request->order; n++)
        if (listed_columns(request, n))
            return true;
    return false;
}

bool request_read_fixed_columns(const fields *top, job_request *request) {
    const size_t rank = request->fit.rank;
    for (int n = 0; n < request->order; n++) {
        const json_t *listed = listed_columns(request, n);
        if (!listed)
            continue;
        bool *flags = calloc(rank, sizeof *flags);
        if (!flags)
            return problem_no_memory(top->problem);
        request->fit.fixed_columns[n] = flags;
        for (size_t i = 0, column = 0; i < json_array_size(listed); i++) {
            if (!value_as_count(json_array_get(listed, i), 0, rank - 1, &column)) {
                char pointer[32];
                snprintf(pointer, sizeof pointer, "/modes/%d/fixed", n);
                return problem_set(top->problem, PROBLEM_INVALID, pointer,
                                   "Entry %zu of \"fixed\" must be a column from 0 to %zu.", i,
                                   rank - 1);
            }
            flags[column] = true;
        }
    }
    return true;
}

json_t *request_echo_mode(const polyad_mode *mode, json_t *fixed_columns) {
    json_t *entry =
        json_pack("{s:s, s:f, s:f, s:f, s:b}", "constraint", CONSTRAINTS[mode->constraint], "l1",
                  mode->l1, "l2", mode->l2, "smoothness", mode->smoothness, "fixed", mode->fixed);
    if (fixed_columns)
        entry = json_with(entry, "fixed", json_incref(fixed_columns));
    if (mode->constraint != POLYAD_BOUNDS)
        return entry;
    entry = json_with(entry, "lower", json_finite(mode->lower));
    return json_with(entry, "upper", json_finite(mode->upper));
}

json_t *request_echo_modes(const job_request *request) {
    json_t *modes = json_array();
    for (int n = 0; n < request->order; n++)
        modes = json_appended(
            modes, request_echo_mode(&request->fit.modes[n], listed_columns(request, n)));
    return modes;
}
