#include "api/labels.h"

#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { LONGEST_SHOWN = 36, LONGEST_NAME = 120 };

typedef struct phrase {
    char text[64];
} phrase;

/* Instruments and exports round an axis differently; a real shift is far more than this. */
static const double SHARE_OF_STEP = 0.05, SINGLE_PRECISION = 1e-6;

const char *modes_name(const json_t *modes, int mode) {
    return json_string_value(json_object_get(json_array_get(modes, (size_t)mode), "name"));
}

const json_t *modes_labels(const json_t *modes, int mode) {
    const json_t *labels = json_object_get(json_array_get(modes, (size_t)mode), "labels");
    return json_array_size(labels) > 0 ? labels : NULL;
}

/* A long label keeps its end, which is where the paths of files differ. */
static phrase shown(const json_t *label) {
    phrase name = {"null"};
    const char *text = json_string_value(label);
    if (text) {
        const size_t length = strlen(text);
        const char *end = text + (length > LONGEST_SHOWN ? length - LONGEST_SHOWN : 0);
        while ((*end & 0xC0) == 0x80)
            end++;
        snprintf(name.text, sizeof name.text, "\"%s%s\"", end > text ? "..." : "", end);
    } else if (json_is_integer(label)) {
        snprintf(name.text, sizeof name.text, "%lld", json_integer_value(label));
    } else if (json_is_number(label)) {
        snprintf(name.text, sizeof name.text, "%.15g", json_number_value(label));
    }
    return name;
}

static void name_slice(const void *modes, int mode, size_t index, char *text, size_t size) {
    const json_t *label = json_array_get(modes_labels(modes, mode), index);
    if (label)
        snprintf(text, size, "%zu (%s)", index, shown(label).text);
}

polyad_labels labels_for_messages(const json_t *modes) {
    polyad_labels labels = {.context = modes, .name_slice = name_slice};
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        labels.modes[n] = modes_name(modes, n);
    return labels;
}

static bool is_one_line(const json_t *name) {
    const char *text = json_string_value(name);
    const size_t length = json_string_length(name);
    for (size_t i = 0; i < length; i++)
        if ((unsigned char)text[i] < ' ' || text[i] == 0x7F)
            return false;
    return length > 0 && length <= LONGEST_NAME;
}

bool component_names_check(const fields *from, size_t rank) {
    const json_t *names = field_value(from, "component_names");
    char wanted[80];
    snprintf(wanted, sizeof wanted, "a list with a name, or null, for each of the %zu components",
             rank);
    if (json_array_size(names) != rank)
        return field_expected(from, "component_names", wanted);
    for (size_t r = 0; r < rank; r++) {
        const json_t *name = json_array_get(names, r);
        if (json_is_null(name))
            continue;
        if (!is_one_line(name))
            return field_refuse(from, "component_names",
                                "Name %zu must be null, or one line of text of 1 to %d bytes.", r,
                                LONGEST_NAME);
        for (size_t s = 0; s < r; s++)
            if (json_equal(name, json_array_get(names, s)))
                return field_refuse(from, "component_names",
                                    "Components %zu and %zu have the same name.", s, r);
    }
    return true;
}

/* ---- Aligning ---- */

typedef struct label_key {
    long double number; /* NaN for text; wide enough for any whole number */
    const char *text;
    size_t index;
} label_key;

/* Text that spells a number is that number where the other side has numbers. */
static label_key key_of(const json_t *labels, size_t index, bool reads_numbers) {
    const json_t *label = json_array_get(labels, index);
    const char *text = json_string_value(label);
    label_key key = {json_is_integer(label) ? (long double)json_integer_value(label)
                                            : (long double)json_number_or_nan(label),
                     text ? text : "", index};
    if (text && reads_numbers) {
        char *end;
        const long double number = strtold(text, &end);
        if (end > text && !*end && isfinite(number))
            key.number = number;
    }
    return key;
}

/* Numbers come before text. */
static int compare_keys(const void *first, const void *second) {
    const label_key *a = first, *b = second;
    if (isnan(a->number) && isnan(b->number))
        return strcmp(a->text, b->text);
    if (isnan(a->number) || isnan(b->number))
        return isnan(a->number) ? 1 : -1;
    return (a->number > b->number) - (a->number < b->number);
}

typedef struct label_index {
    label_key *keys; /* sorted */
    size_t count;
    long double tolerance;
} label_index;

static bool index_labels(const json_t *labels, bool reads_numbers, label_index *index) {
    index->count = json_array_size(labels);
    index->keys = calloc(index->count, sizeof *index->keys);
    if (!index->keys)
        return false;
    for (size_t i = 0; i < index->count; i++)
        index->keys[i] = key_of(labels, i, reads_numbers);
    qsort(index->keys, index->count, sizeof *index->keys, compare_keys);
    long double step = INFINITY;
    for (size_t i = 1; i < index->count; i++)
        if (index->keys[i].number > index->keys[i - 1].number)
            step = fminl(step, index->keys[i].number - index->keys[i - 1].number);
    index->tolerance =
        isfinite(step) ? SHARE_OF_STEP * step : SINGLE_PRECISION * fabsl(index->keys[0].number);
    return true;
}

/* Whole numbers may be identifiers, which are the same only if they are equal. */
static bool is_same(const label_key *a, const label_key *b, long double tolerance) {
    const bool both_whole = a->number == floorl(a->number) && b->number == floorl(b->number);
    return compare_keys(a, b) == 0 || (!both_whole && fabsl(a->number - b->number) <= tolerance);
}

/* How many labels are the same as `key`, counting to two. */
static size_t look_up(const label_index *index, const label_key *key, long double tolerance,
                      size_t *found) {
    size_t low = 0, high = index->count, matches = 0;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (compare_keys(&index->keys[middle], key) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (size_t i = low > 2 ? low - 2 : 0; i < low + 2 && i < index->count; i++)
        if (is_same(&index->keys[i], key, tolerance)) {
            *found = index->keys[i].index;
            matches++;
        }
    return matches;
}

static phrase mode_in_words(const json_t *modes, int mode) {
    const char *name = modes_name(modes, mode);
    phrase words;
    if (name && *name)
        snprintf(words.text, sizeof words.text, "%d (%.40s)", mode, name);
    else
        snprintf(words.text, sizeof words.text, "%d", mode);
    return words;
}

static void find_labels(const json_t *given, int mode, const json_t *wanted, bool reads_numbers,
                        const label_index *index, long double tolerance, label_alignment *out) {
    const size_t count = json_array_size(wanted);
    const bool equal = json_equal(wanted, modes_labels(given, mode)); /* repeats and all */
    for (size_t i = 0; i < count; i++) {
        const label_key key = key_of(wanted, i, reads_numbers);
        out->source[i] = i;
        const size_t matches = equal ? 1 : look_up(index, &key, tolerance, &out->source[i]);
        out->found += matches == 1;
        if (matches == 1)
            continue;
        out->source[i] = LABEL_ABSENT;
        if (!out->why[0])
            snprintf(out->why, sizeof out->why, "mode %s, from %s to %s, has %s label %s",
                     mode_in_words(given, mode).text,
                     shown(json_array_get(modes_labels(given, mode), 0)).text,
                     shown(json_array_get(modes_labels(given, mode), index->count - 1)).text,
                     matches ? "more than one" : "no", shown(json_array_get(wanted, i)).text);
    }
    out->is_whole = out->found == count;
    out->is_other = !out->is_whole && (mode == 0 || (out->found == 0 && !reads_numbers));
}

/* Whether the other side has this mode's name on another mode. */
static bool is_misplaced(const json_t *wanted, const json_t *given, int mode,
                         label_alignment *out) {
    const char *name = modes_name(wanted, mode), *own = modes_name(given, mode);
    if (!name || !*name || (own && strcasecmp(name, own) == 0))
        return false;
    for (int n = 0; (size_t)n < json_array_size(given); n++) {
        const char *other = modes_name(given, n);
        if (other && strcasecmp(name, other) == 0) {
            snprintf(out->why, sizeof out->why, "\"%.40s\" is mode %d, not mode %d", other, n,
                     mode);
            return true;
        }
    }
    return false;
}

bool labels_align(const json_t *wanted, const json_t *given, int mode, label_alignment *alignment,
                  api_problem *problem) {
    *alignment = (label_alignment){0};
    const json_t *ours = modes_labels(wanted, mode), *theirs = modes_labels(given, mode);
    if (is_misplaced(wanted, given, mode, alignment) || !ours || !theirs)
        return true;
    const bool reads_numbers =
        json_is_number(json_array_get(ours, 0)) || json_is_number(json_array_get(theirs, 0));
    label_index index = {0}, own = {0};
    if (index_labels(theirs, reads_numbers, &index) && index_labels(ours, reads_numbers, &own))
        alignment->source = calloc(own.count, sizeof *alignment->source);
    if (alignment->source)
        find_labels(given, mode, ours, reads_numbers, &index,
                    fminl(index.tolerance, own.count > 1 ? own.tolerance : INFINITY), alignment);
    free(index.keys);
    free(own.keys);
    return alignment->source || problem_no_memory(problem);
}
