#include "api/prepare/picking.h"

#include "api/json.h"
#include "api/prepare/pipeline.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct picker {
    const step_stage *stage;
    const fields *from;
    const json_t *modes, *labels;
    int mode;
    size_t length;
    bool *is_picked, *is_listed;
} picker;

static const char *folded(const char *key, short_text *space) {
    if (strlen(key) >= sizeof space->text)
        return key;
    size_t size = 0;
    for (; key[size]; size++)
        space->text[size] = (char)tolower((unsigned char)key[size]);
    space->text[size] = '\0';
    return space->text;
}

static bool refuse_label(const picker *p, const char *name, const json_t *label) {
    short_text key, first, last;
    return field_refuse(
        p->from, name, "There is no label \"%.100s\" in %s, which runs from %.60s to %.60s.",
        label_key(label, &key), mode_words(p->modes, p->mode).text,
        label_key_at(p->labels, 0, &first), label_key_at(p->labels, p->length - 1, &last));
}

/* Marks the indices whose labels are among those that are not found yet. */
static bool mark_labels(const picker *p, const json_t *wanted, bool *is_found, bool folds_case) {
    json_t *seen = json_object();
    short_text key, lower;
    for (size_t i = 0; i < json_array_size(wanted); i++) {
        const char *text = label_key(json_array_get(wanted, i), &key);
        if (!is_found[i])
            seen = json_with(seen, folds_case ? folded(text, &lower) : text, json_false());
    }
    for (size_t i = 0; json_object_size(seen) > 0 && i < p->length; i++) {
        const char *text = label_key_at(p->labels, i, &key);
        void *entry = json_object_iter_at(seen, folds_case ? folded(text, &lower) : text);
        p->is_listed[i] |= entry && json_object_iter_set_new(seen, entry, json_true()) == 0;
    }
    for (size_t i = 0; i < json_array_size(wanted); i++) {
        const char *text = label_key(json_array_get(wanted, i), &key);
        is_found[i] |=
            json_is_true(json_object_get(seen, folds_case ? folded(text, &lower) : text));
    }
    const bool ok = seen || problem_no_memory(p->from->problem);
    json_decref(seen);
    return ok;
}

/* Sets is_listed. Letter case is ignored for a label that is not there as it is written. */
static bool list_labels(const picker *p, const char *name, const json_t *wanted, bool must_exist) {
    bool *is_found = stage_allocate(p->stage, json_array_size(wanted), sizeof *is_found);
    memset(p->is_listed, 0, p->length);
    if (!is_found || !mark_labels(p, wanted, is_found, false) ||
        !mark_labels(p, wanted, is_found, true))
        return false;
    for (size_t i = 0; must_exist && i < json_array_size(wanted); i++)
        if (!is_found[i])
            return refuse_label(p, name, json_array_get(wanted, i));
    return true;
}

/* New samples need not have what was cropped from the old ones. */
static bool pick_by_list(const picker *p, const char *name, bool keeps) {
    const json_t *wanted = field_value(p->from, name);
    if (wanted && !list_labels(p, name, wanted, keeps || !p->stage->pipeline->teacher))
        return false;
    for (size_t i = 0; wanted && i < p->length; i++)
        p->is_picked[i] &= p->is_listed[i] == keeps;
    return true;
}

static bool pick_by_position(const picker *p) {
    const json_t *wanted = field_value(p->from, "indices");
    memset(p->is_listed, !wanted, p->length);
    for (size_t i = 0, index; i < json_array_size(wanted); i++) {
        if (!value_as_count(json_array_get(wanted, i), 0, p->length - 1, &index))
            return field_refuse(p->from, "indices",
                                "The indices of %s are whole numbers from 0 to %zu.",
                                mode_words(p->modes, p->mode).text, p->length - 1);
        p->is_listed[index] = true;
    }
    memcpy(p->is_picked, p->is_listed, p->length);
    return true;
}

/* One end of a range: a value among numbers, and a position among texts. */
static bool read_end(const picker *p, const char *name, bool is_numeric, double *end) {
    json_t *label = field_value(p->from, name);
    if (!label || is_numeric)
        return field_number(p->from, name, -INFINITY, end);
    json_t *wanted = json_pack("[O]", label);
    const bool ok =
        wanted ? list_labels(p, name, wanted, true) : problem_no_memory(p->from->problem);
    json_decref(wanted);
    const bool takes_first = strcmp(name, "from") == 0;
    for (size_t i = 0; ok && i < p->length; i++)
        if (p->is_listed[i] && !(takes_first && isfinite(*end)))
            *end = (double)i;
    return ok;
}

/* 0.1 + 0.2 in a file is within a range that ends at 0.3. */
static bool is_within(double place, double from, double to) {
    const double slack = 1e-15 * fabs(place);
    return place + slack >= fmin(from, to) && place - slack <= fmax(from, to);
}

/* Where each slice has its own labels, a row is in the range if it is so in any slice. */
static bool pick_by_own_range(const picker *p, const json_t *slices) {
    double from = -INFINITY, to = INFINITY;
    if (!read_end(p, "from", true, &from) || !read_end(p, "to", true, &to))
        return false;
    size_t inside = 0, outside = 0;
    for (size_t i = 0; i < p->length; i++) {
        size_t rows = 0, within = 0;
        for (size_t k = 0; k < json_array_size(slices); k++) {
            const json_t *label = json_array_get(json_array_get(slices, k), i);
            rows += label != NULL;
            within += is_within(json_number_or_nan(label), from, to);
        }
        p->is_picked[i] &= within > 0;
        inside += p->is_picked[i] ? within : 0;
        outside += p->is_picked[i] ? rows - within : 0;
    }
    if (inside == 0)
        return field_refuse(p->from, field_value(p->from, "from") ? "from" : "to",
                            "No slice has a row in that range, by its own labels in %s.",
                            mode_words(p->modes, p->mode).text);
    return 10 * outside <= inside ||
           pipeline_warn(p->stage->pipeline,
                         "%s: the range lies in different rows of different slices, and all those "
                         "rows were taken in each. %.0f%% of them are outside it.",
                         p->stage->type->name, 100 * (double)outside / (double)(inside + outside));
}

static bool pick_by_range(const picker *p) {
    const json_t *own = mode_member(p->modes, p->mode, "slice_labels");
    if (own && (field_value(p->from, "from") || field_value(p->from, "to")))
        return pick_by_own_range(p, own);
    const bool is_numeric = mode_is_numeric(p->modes, p->mode);
    double from = -INFINITY, to = INFINITY;
    if (!read_end(p, "from", is_numeric, &from) || !read_end(p, "to", is_numeric, &to))
        return false;
    for (size_t i = 0; i < p->length; i++) {
        const double place = is_numeric ? mode_number(p->modes, p->mode, i) : (double)i;
        p->is_picked[i] &= is_within(place, from, to);
    }
    return true;
}

bool *pick_indices(const step_stage *stage, const fields *from) {
    static const step_option OPTIONS[] = {PICKING_OPTIONS};
    const int mode = (int)json_integer_value(field_value(from, "mode"));
    const json_t *modes = stage->input.modes;
    const size_t length = stage->input.shape[mode];
    bool is_told = false;
    for (size_t i = 0; i < sizeof OPTIONS / sizeof *OPTIONS; i++)
        is_told |= field_value(from, OPTIONS[i].name) != NULL;
    if (!is_told) {
        field_refuse(from, "mode",
                     "Say which part of %s is meant: give from, to, keep, exclude or indices.",
                     mode_words(modes, mode).text);
        return NULL;
    }
    bool *flags = stage_allocate(stage, length, 2 * sizeof *flags);
    if (!flags)
        return NULL;
    const picker p = {stage, from,   modes, mode_member(modes, mode, "labels"),
                      mode,  length, flags, flags + length};
    if (!pick_by_position(&p) || !pick_by_range(&p) || !pick_by_list(&p, "keep", true) ||
        !pick_by_list(&p, "exclude", false))
        return NULL;
    if (memchr(flags, true, length))
        return flags;
    short_text first, last;
    problem_set(from->problem, PROBLEM_INVALID, from->pointer,
                "That is no part of %s, which runs from %.60s to %.60s.",
                mode_words(modes, mode).text, label_key_at(p.labels, 0, &first),
                label_key_at(p.labels, length - 1, &last));
    return NULL;
}
