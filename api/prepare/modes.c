#include "api/prepare/modes.h"

#include "api/json.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* The members that are lists with an entry for each index, or objects of such lists. */
static const char *const PER_INDEX[] = {"labels", "divisors", "areas", "columns", "companions"};

json_t *mode_member(const json_t *modes, int mode, const char *name) {
    json_t *member = json_object_get(json_array_get(modes, (size_t)mode), name);
    return json_is_null(member) ? NULL : member;
}

bool mode_has_role(const json_t *modes, int mode, const char *role) {
    const char *own = json_string_value(mode_member(modes, mode, "role"));
    return own && strcmp(own, role) == 0;
}

int modes_sample(const json_t *modes) {
    const int order = (int)json_array_size(modes);
    for (int mode = 0; mode < order; mode++)
        if (mode_has_role(modes, mode, "sample"))
            return mode;
    for (int mode = 0; mode < order; mode++) {
        const char *name = json_string_value(mode_member(modes, mode, "name"));
        if (mode_member(modes, mode, "companions") || (name && strncasecmp(name, "sample", 6) == 0))
            return mode;
    }
    return 0;
}

const char *mode_column_named(const json_t *modes, int mode, const char *wanted) {
    const char *name, *found = NULL;
    json_t *column;
    size_t count = 0;
    json_object_foreach(mode_member(modes, mode, "columns"), name, column) {
        if (strcasecmp(name, wanted) == 0)
            return name;
        if (strncasecmp(name, wanted, strlen(wanted)) == 0) {
            found = name;
            count++;
        }
    }
    return count == 1 ? found : NULL;
}

bool mode_is_numeric(const json_t *modes, int mode) {
    const json_t *labels = mode_member(modes, mode, "labels");
    for (size_t i = 0; i < json_array_size(labels); i++)
        if (!json_is_number(json_array_get(labels, i)))
            return false;
    return true;
}

double mode_number(const json_t *modes, int mode, size_t index) {
    const json_t *labels = mode_member(modes, mode, "labels");
    return labels ? json_number_or_nan(json_array_get(labels, index)) : (double)index;
}

const char *label_key(const json_t *label, short_text *space) {
    if (!json_is_number(label))
        return json_is_string(label) ? json_string_value(label) : "";
    if (json_is_integer(label))
        snprintf(space->text, sizeof space->text, "%lld", json_integer_value(label));
    else
        snprintf(space->text, sizeof space->text, "%.15g", json_real_value(label));
    return space->text;
}

const char *label_key_at(const json_t *labels, size_t index, short_text *space) {
    if (json_is_array(labels))
        return label_key(json_array_get(labels, index), space);
    snprintf(space->text, sizeof space->text, "%zu", index);
    return space->text;
}

static const char *mode_name(const json_t *modes, int mode) {
    const json_t *name = mode_member(modes, mode, "name");
    return json_string_value(name ? name : mode_member(modes, mode, "role"));
}

short_text mode_words(const json_t *modes, int mode) {
    short_text words;
    const char *name = mode_name(modes, mode);
    if (name)
        snprintf(words.text, sizeof words.text, "mode %d (%.60s)", mode, name);
    else
        snprintf(words.text, sizeof words.text, "mode %d", mode);
    return words;
}

short_text index_words(const json_t *modes, int mode, size_t index) {
    const json_t *labels = mode_member(modes, mode, "labels");
    const char *name = mode_name(modes, mode);
    const char *quote = json_is_string(json_array_get(labels, index)) ? "\"" : "";
    short_text words, space;
    const char *key = label_key_at(labels, index, &space);
    if (name)
        snprintf(words.text, sizeof words.text, "%.40s %s%.100s%s", name, quote, key, quote);
    else
        snprintf(words.text, sizeof words.text, "%s%s%.100s%s of mode %d", labels ? "" : "index ",
                 quote, key, quote, mode);
    return words;
}

bool labels_locate(const json_t *wanted, size_t count, const json_t *known, size_t length,
                   size_t *positions, api_problem *problem) {
    for (size_t i = 0; (!wanted || !known) && i < count; i++) {
        positions[i] = wanted ? NO_POSITION : i;
        value_as_count(json_array_get(wanted, i), 0, length - 1, &positions[i]);
    }
    if (!wanted || !known)
        return true;
    json_t *sides = json_pack("[[{s:O}], [{s:O}]]", "labels", wanted, "labels", known);
    label_alignment alignment = {0};
    const bool ok = sides ? labels_align(json_array_get(sides, 0), json_array_get(sides, 1), 0,
                                         &alignment, problem)
                          : problem_no_memory(problem);
    for (size_t i = 0; ok && i < count; i++)
        positions[i] = alignment.source ? alignment.source[i] : NO_POSITION;
    free(alignment.source);
    json_decref(sides);
    return ok;
}

json_t *member_pick(json_t *member, const size_t *positions, size_t count) {
    if (json_is_array(member)) {
        json_t *list = json_array();
        for (size_t i = 0; list && i < count; i++)
            list = json_appended(list, json_incref(json_array_get(member, positions[i])));
        return list;
    }
    if (!json_is_object(member))
        return json_incref(member);
    json_t *lists = json_object(), *list;
    const char *name;
    json_object_foreach(member, name, list) {
        lists = json_with(lists, name, member_pick(list, positions, count));
    }
    return lists;
}

json_t *mode_pick(const json_t *mode, const size_t *positions, size_t count) {
    json_t *copy = json_copy((json_t *)mode);
    for (size_t i = 0; i < sizeof PER_INDEX / sizeof *PER_INDEX; i++) {
        json_t *member = json_object_get(mode, PER_INDEX[i]);
        if (member)
            copy = json_with(copy, PER_INDEX[i], member_pick(member, positions, count));
    }
    return copy;
}
