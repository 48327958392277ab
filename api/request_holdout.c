/* The part of the tensor that a fit leaves out: {"fraction"}, {"mode", "slices"}, {"mode", "half"}
 * or {"mode", "groups", "leave"}, or a list of such parts. The library checks it against the
 * tensor. */
#include "api/json.h"
#include "api/labels.h"
#include "api/request_parts.h"

#include <stdio.h>
#include <stdlib.h>

enum { MAX_PARTS = POLYAD_MAX_ORDER + 4, MAX_GROUPS = 1000 };

static const char *const HOLDOUT_FIELDS[] = {"fraction", "by_cell", "mode", "slices", "half",
                                             "groups",   "leave",   "seed", NULL};

/* Entries that are text are labels. */
static bool find_labelled(const fields *from, const json_t *modes, int mode, size_t *slices) {
    json_t *given = field_value(from, "slices"), *texts = json_array(), *wanted = json_array();
    for (size_t i = 0; i < json_array_size(given); i++)
        if (json_is_string(json_array_get(given, i)))
            texts = json_appended(texts, json_incref(json_array_get(given, i)));
    const size_t count = json_array_size(texts);
    for (int n = 0; n < mode; n++)
        wanted = json_appended(wanted, json_null());
    wanted = json_appended(wanted, json_with(json_object(), "labels", texts));
    label_alignment found = {0};
    bool ok = wanted ? labels_align(wanted, modes, mode, &found, from->problem)
                     : problem_no_memory(from->problem);
    if (ok && count > 0 && !found.is_whole)
        ok = field_refuse(from, "slices", "Text in \"slices\" must be a label, but %s.",
                          found.source ? found.why : "the mode has none: give indices");
    for (size_t i = 0, next = 0; ok && found.source && i < json_array_size(given); i++)
        if (json_is_string(json_array_get(given, i)))
            slices[i] = found.source[next++];
    free(found.source);
    json_decref(wanted);
    return ok;
}

static bool read_indices(const fields *from, const json_t *modes, polyad_holdout *part) {
    const bool are_slices = part->kind == POLYAD_HOLD_SLICES;
    const char *name = are_slices ? "slices" : "leave";
    const json_t *given = field_value(from, name);
    const size_t count = json_array_size(given);
    if (count == 0 || (!are_slices && count > MAX_GROUPS))
        return field_expected(from, name, "a list of indices, counted from 0");
    size_t *indices = calloc(count, sizeof *indices);
    if (!indices)
        return problem_no_memory(from->problem);
    part->slices = indices;
    part->slice_count = count;
    for (size_t i = 0; i < count; i++) {
        const json_t *entry = json_array_get(given, i);
        if (!(are_slices && json_is_string(entry)) &&
            !value_as_count(entry, 0, FIELD_MAX_COUNT, &indices[i]))
            return field_refuse(from, name, "Entry %zu of \"%s\" is not an index.", i, name);
    }
    return !are_slices || find_labelled(from, modes, part->mode, indices);
}

static bool read_part(const fields *from, const job_request *request, polyad_holdout *part) {
    size_t mode = 0, half = 0, seed = request->fit.seed;
    if (!fields_check(from, HOLDOUT_FIELDS) ||
        !field_number(from, "fraction", 0, &part->fraction) ||
        !field_flag(from, "by_cell", &part->by_cell) ||
        !field_count(from, "mode", 0, (size_t)request->order - 1, &mode) ||
        !field_count(from, "half", 0, 1, &half) ||
        !field_count(from, "groups", 2, MAX_GROUPS, &part->groups) ||
        !field_count(from, "seed", 0, INT64_MAX, &seed))
        return false;
    const bool cells = field_value(from, "fraction"), slices = field_value(from, "slices"),
               halves = field_value(from, "half"), groups = field_value(from, "groups");
    if (cells + slices + halves + groups != 1 || (cells && field_value(from, "mode")) ||
        (!groups && field_value(from, "leave")) || (!cells && part->by_cell))
        return problem_set(from->problem, PROBLEM_INVALID, from->pointer,
                           "\"holdout\" must be one of {\"fraction\": 0.1}, {\"mode\": 0, "
                           "\"slices\": [3, 7]}, {\"mode\": 0, \"half\": 1} and {\"mode\": 0, "
                           "\"groups\": 4, \"leave\": [2, 3]}, or a list of them.");
    part->kind = cells    ? POLYAD_HOLD_CELLS
                 : slices ? POLYAD_HOLD_SLICES
                 : halves ? POLYAD_HOLD_HALF
                          : POLYAD_HOLD_GROUPS;
    part->by_cell &= request->lists_observed; /* the other layouts draw so anyway */
    part->mode = (int)mode;
    part->half = (int)half;
    part->seed = seed;
    return cells || halves || read_indices(from, request->modes, part);
}

bool request_read_holdout(const fields *top, job_request *request) {
    json_t *given = field_value(top, "holdout");
    if (!json_is_array(given))
        return !given ||
               read_part(&(fields){given, "/holdout", top->problem}, request, &request->holdout);
    if (json_array_size(given) > MAX_PARTS)
        return field_refuse(top, "holdout", "\"holdout\" can have at most %d parts.", MAX_PARTS);
    polyad_holdout *part = &request->holdout;
    for (size_t i = 0; i < json_array_size(given); i++) {
        if (i > 0) {
            polyad_holdout *next = calloc(1, sizeof *next);
            if (!next)
                return problem_no_memory(top->problem);
            part->next = next;
            part = next;
        }
        char pointer[32];
        snprintf(pointer, sizeof pointer, "/holdout/%zu", i);
        if (!read_part(&(fields){json_array_get(given, i), pointer, top->problem}, request, part))
            return false;
    }
    return true;
}

void request_free_holdout(job_request *request) {
    free((void *)request->holdout.slices);
    for (const polyad_holdout *part = request->holdout.next, *next; part; part = next) {
        next = part->next;
        free((void *)part->slices);
        free((void *)part);
    }
}

static json_t *part_json(const polyad_holdout *part) {
    if (part->kind == POLYAD_HOLD_CELLS)
        return json_pack("{s:f, s:o, s:o*}", "fraction", part->fraction, "seed",
                         json_count(part->seed), "by_cell", part->by_cell ? json_true() : NULL);
    if (part->kind == POLYAD_HOLD_HALF)
        return json_pack("{s:i, s:i, s:o}", "mode", part->mode, "half", part->half, "seed",
                         json_count(part->seed));
    json_t *indices = json_count_array(part->slices, part->slice_count);
    if (part->kind == POLYAD_HOLD_GROUPS)
        return json_pack("{s:i, s:o, s:o}", "mode", part->mode, "groups", json_count(part->groups),
                         "leave", indices);
    return json_pack("{s:i, s:o}", "mode", part->mode, "slices", indices);
}

json_t *request_echo_holdout(const job_request *request) {
    const polyad_holdout *holdout = &request->holdout;
    if (holdout->kind == POLYAD_HOLD_NOTHING)
        return json_null();
    if (!holdout->next)
        return part_json(holdout);
    json_t *parts = json_array();
    for (; holdout; holdout = holdout->next)
        parts = json_appended(parts, part_json(holdout));
    return parts;
}
