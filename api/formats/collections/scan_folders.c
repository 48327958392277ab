#include "api/formats/collections/scan_folders.h"

#include "api/formats/collections/scans.h"
#include "api/formats/reading/paths.h"
#include "api/json.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    NUMBERS_IN_NAME = 4,
    MAX_SETTINGS = 128,
    SHORTEST_WAVELENGTH = 150,
    LONGEST_WAVELENGTH = 2000
};

typedef struct scan {
    measurement *from;
    const char *group; /* the sample that it belongs to */
    double position;
} scan;

typedef struct scan_list {
    collection *c;
    scan *scans;
    size_t count, groups;
    bool are_wavelengths, are_excitations;
} scan_list;

/* The number in the name that has `later` more after it; NaN if there is none. */
static double number_in_name(const char *name, size_t later, const char **start, const char **end) {
    const char *at = name + strlen(name);
    for (size_t found = 0; found <= later; found++) {
        while (at > name && !isdigit((unsigned char)at[-1]))
            at--;
        if (at == name)
            return NAN;
        *end = at;
        for (bool has_point = false; at > name; at--) {
            const bool is_point =
                !has_point && at[-1] == '.' && at > name + 1 && isdigit((unsigned char)at[-2]);
            if (!is_point && !isdigit((unsigned char)at[-1]))
                break;
            has_point |= is_point;
        }
    }
    *start = at;
    double value = NAN;
    number_scan(at, (size_t)(*end - at), &value);
    return value;
}

static int compare_scans(const void *left, const void *right) {
    const scan *a = left, *b = right;
    const int order = strverscmp(a->group, b->group);
    return order ? order : (a->position > b->position) - (a->position < b->position);
}

static size_t group_end(const scan_list *list, size_t first) {
    size_t end = first;
    while (end < list->count && strcmp(list->scans[end].group, list->scans[first].group) == 0)
        end++;
    return end;
}

/* Whether each group has several scans, at distinct positions, which start where the others' do. */
static bool are_positions(scan_list *list) {
    list->are_wavelengths = true;
    for (const scan *s = list->scans; s < list->scans + list->count; s++) {
        if (isnan(s->position))
            return false;
        list->are_wavelengths &=
            s->position >= SHORTEST_WAVELENGTH && s->position <= LONGEST_WAVELENGTH;
    }
    qsort(list->scans, list->count, sizeof *list->scans, compare_scans);
    const size_t leading = group_end(list, 0);
    list->groups = 0;
    for (size_t first = 0, end = 0; first < list->count; first = end, list->groups++) {
        end = group_end(list, first);
        bool overlaps = false;
        for (size_t i = first; i < end; i++) {
            if (i > first && list->scans[i].position == list->scans[i - 1].position)
                return false;
            overlaps |= list->scans[i].position == list->scans[0].position ||
                        list->scans[i].position == list->scans[leading - 1].position;
        }
        if (end - first < 2 || !overlaps)
            return false;
    }
    return true;
}

/* A sample is a folder; or, with `by_name`, the files of one whose names differ only in a number.
 */
static bool set_groups(scan_list *list, bool by_name, size_t later) {
    for (scan *s = list->scans; s < list->scans + list->count; s++) {
        const char *label = s->from->label, *start = label, *end = "";
        s->position = number_in_name(label, later, &start, &end);
        s->group = by_name ? reader_format(list->c->in, "%s%.*s%s", s->from->folder,
                                           (int)(start - label), label, end)
                           : s->from->folder;
        if (!s->group)
            return false;
    }
    return true;
}

/* Where each scan starts may be among the settings too. */
static bool are_starts(const scan_list *list) {
    for (const scan *s = list->scans; s < list->scans + list->count; s++)
        if (s->position != json_number_value(json_array_get(item_labels(&s->from->item, 0), 0)))
            return false;
    return true;
}

/* The one setting that is a wavelength, and is another for each of a sample's scans. */
static bool take_setting(scan_list *list) {
    size_t chosen = 0, found = 0;
    for (size_t line = 0; line <= MAX_SETTINGS; line++) {
        for (scan *s = list->scans; s < list->scans + list->count; s++) {
            const json_t *settings = json_object_get(s->from->file->about, "settings");
            s->position =
                json_number_or_nan(json_array_get(settings, line < MAX_SETTINGS ? line : chosen));
        }
        const bool fits = !are_starts(list) && are_positions(list) && list->are_wavelengths;
        if (line < MAX_SETTINGS && fits && found++ == 0)
            chosen = line;
    }
    list->are_excitations = found == 1;
    return found == 1;
}

/* Sets list->groups to 0 if the scans show no grouping. */
static bool find_groups(scan_list *list, bool have_headers) {
    for (int by_name = 0; by_name < 2; by_name++) {
        if (!set_groups(list, by_name, 0))
            return false;
        if (take_setting(list))
            return true;
    }
    for (int by_name = 0; by_name < 2; by_name++)
        for (size_t later = 0; later < NUMBERS_IN_NAME; later++) {
            if (!set_groups(list, by_name, later))
                return false;
            if (are_positions(list) && list->groups > 1 &&
                (list->are_wavelengths || (!by_name && !have_headers))) {
                list->are_excitations =
                    list->are_wavelengths &&
                    has_word(list->scans[0].from->label, WORDS("ex", "exc", "excitation"));
                return true;
            }
        }
    list->groups = 0;
    return true;
}

/* The folder's or the file's name, less what led up to the number. */
static const char *group_label(importer *in, const scan *first) {
    size_t size = strlen(first->group);
    for (int pass = 0; pass < 2; pass++) {
        while (size > 0 && strchr("/#_- .", first->group[size - 1]))
            size--;
        const char *end = first->group + size;
        if (pass == 0 && size > 4 && strncasecmp(end - 2, "nm", 2) == 0)
            size -= strncasecmp(end - 4, "ex", 2) == 0 ? 4 : strchr("_- ", end[-3]) ? 2 : 0;
        else if (pass == 0 && size > 3 && strncasecmp(end - 2, "ex", 2) == 0 &&
                 !islower((unsigned char)end[-3]))
            size -= 2;
    }
    const char *path = reader_copy(in, first->group, size);
    return path && size == 0 ? "sample" : path;
}

static bool join_group(scan_list *list, const scan *first, size_t count, stack_item **items,
                       measurement *joined) {
    collection *c = list->c;
    json_t *positions = json_array();
    for (size_t i = 0; i < count; i++) {
        items[i] = &first[i].from->item;
        items[i]->order = 1;
        first[i].from->file->leader = first->from->file;
        positions = json_appended(positions, number_label(first[i].position));
    }
    *joined = *first->from;
    const char *path = joined->item.name = group_label(c->in, first);
    const char *const roles[2] = {list->are_excitations ? "emission" : NULL,
                                  list->are_excitations ? "excitation" : NULL};
    if (!reader_keep(c->in, positions) || !path ||
        !measurement_relabel(c, joined, member_file_name(path)))
        return false;
    joined->file_key = joined->key;
    joined->own_label = NULL;
    joined->folder = reader_copy(c->in, path, (size_t)(joined->label - path));
    return joined->folder && scans_join(&c->arrays, items, count, positions, roles, &joined->item);
}

static bool is_scan(const measurement *m) {
    return is_spectrum(m) && m->role != ROLE_ABSORBANCE && m->role != ROLE_SKIPPED &&
           !m->own_label && !has_word(m->file->name, WORDS("abs", "absorbance", "uv", "uvvis"));
}

/* The joined samples take the place of their scans. */
static bool join_groups(scan_list *list) {
    collection *c = list->c;
    measurement *joined = reader_allocate(c->in, list->groups, sizeof *joined);
    stack_item **items = reader_allocate(c->in, list->count, sizeof(stack_item *));
    if (!joined || !items)
        return false;
    for (size_t first = 0, end = 0, group = 0; first < list->count; first = end, group++) {
        end = group_end(list, first);
        if (!join_group(list, list->scans + first, end - first, items, &joined[group]))
            return false;
    }
    size_t kept = 0;
    for (measurement *m = c->all; m < measurements_end(c); m++)
        if (!m->file->leader)
            c->all[kept++] = *m;
    memcpy(c->all + kept, joined, list->groups * sizeof *joined);
    c->count = kept + list->groups;
    c->has_joined_scans = true;
    if (!list->are_wavelengths)
        reader_warn(c->in, "Each folder was read as a sample, and its scans are labelled by the "
                           "numbers in their names.");
    return true;
}

bool scan_folders_join(collection *c) {
    scan_list list = {.c = c, .scans = reader_allocate(c->in, c->count, sizeof *list.scans)};
    if (!list.scans)
        return false;
    bool have_headers = true;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (measurement_kind(m) == KIND_OF_LANDSCAPE)
            return true;
        if (is_scan(m))
            list.scans[list.count++].from = m;
        have_headers &= !is_scan(m) || item_labels(&m->item, 1);
    }
    return list.count < 2 ||
           (find_groups(&list, have_headers) && (list.groups == 0 || join_groups(&list)));
}
