#include "api/formats/collections/collection.h"

#include "api/formats/collections/assemble.h"
#include "api/formats/collections/npz.h"
#include "api/formats/collections/partners.h"
#include "api/formats/collections/roles.h"
#include "api/formats/collections/sheets.h"
#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/workbook.h"
#include "api/formats/text/encoding.h"
#include "api/json.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* Numbers in names count by value: s2 comes before s10. */
static int compare_members(const void *a, const void *b) {
    return strverscmp(((const member *)a)->name, ((const member *)b)->name);
}

static void adopt_partner(member *header, member *values) {
    header->partner = (named_file){values->name, values->contents};
    values->role = ROLE_PART;
}

static void find_partners(member_set *set) {
    member *lone_set = NULL, *lone_values = NULL;
    size_t lone = 0;
    for (member *header = set->members; header < members_end(set); header++) {
        if (header->role == ROLE_SKIPPED ||
            !(name_ends_with(header->name, ".set") || name_ends_with(header->name, ".hdr")))
            continue;
        for (member *m = set->members; m < members_end(set); m++)
            if (!header->partner.name && m->role < ROLE_LOG && is_partner(header->name, m->name))
                adopt_partner(header, m);
    }
    /* One of a pair may have been renamed. */
    for (member *m = set->members; m < members_end(set); m++) {
        const bool is_set = name_ends_with(m->name, ".set") && !m->partner.name;
        if (m->role < ROLE_LOG && (is_set || name_ends_with(m->name, ".fdt"))) {
            *(is_set ? &lone_set : &lone_values) = m;
            lone++;
        }
    }
    if (lone == 2 && lone_set && lone_values)
        adopt_partner(lone_set, lone_values);
}

static bool check_patterns(const member_set *set) {
    static const read_option OPTIONS[] = {[ROLE_SAMPLE] = READ_SAMPLES,
                                          [ROLE_BLANK] = READ_BLANKS,
                                          [ROLE_ABSORBANCE] = READ_ABSORBANCE,
                                          [ROLE_LOG] = READ_LOG};
    for (member_role role = ROLE_SAMPLE; role <= ROLE_LOG; role++) {
        const char *pattern = set->in->options.text[OPTIONS[role]];
        char names[600] = "";
        bool is_matched = !pattern || set->in->is_member;
        for (member *m = set->members; m < members_end(set); m++) {
            is_matched |= m->role == role;
            if (!m->is_clutter)
                list_append(names, sizeof names, "%.100s", m->name);
        }
        if (!is_matched)
            return option_problem(set->in->problem, OPTIONS[role],
                                  "No file matches %s=%.100s, or is left to. The files are %s.",
                                  read_option_table[OPTIONS[role]].name, pattern, names);
    }
    return true;
}

static bool fail_as(importer *in, const member *m) {
    const api_problem *failure = m->failure;
    problem_set(in->problem, failure->status, failure->pointer, "%.200s%s%s", m->name,
                *m->name ? ": " : "", failure->detail);
    json_decref(in->problem->extra);
    in->problem->extra = json_incref(failure->extra);
    return false;
}

/* The one file that holds data is read as if it had come alone. */
static bool read_alone(member_set *set, member *m) {
    importer *in = set->in;
    if (is_workbook(m->contents) && m->failure)
        return fail_as(in, m);
    m->role = ROLE_SAMPLE;
    members_report(set);
    in->partner = m->partner;
    in->is_sheet = m->is_sheet;
    return m->is_sheet ? in->readers->read_text(in, m->contents) : read_wrapped(in, m->contents);
}

typedef struct glance {
    bool is_text;
    size_t digits, letters;
    char first_line[64];
} glance;

static glance glance_at(const member *m) {
    enum { SAMPLE = 16 << 10 };
    char text[SAMPLE + 1] = "";
    api_problem unused = {0};
    const size_t size = span_part(m->contents, 0, SAMPLE).size;
    glance seen = {.is_text = span_read(m->contents, 0, text, size, &unused) &&
                              text_is_plausible((unsigned char *)text, size)};
    for (const unsigned char *at = (unsigned char *)text; at < (unsigned char *)text + size; at++) {
        seen.digits += isdigit(*at) != 0;
        seen.letters += isalpha(*at) || *at >= 0x80;
    }
    const size_t line = strcspn(text, "\r\n");
    memcpy(seen.first_line, text,
           line < sizeof seen.first_line ? line : sizeof seen.first_line - 1);
    return seen;
}

static bool is_prose(const member *m) {
    const glance seen = glance_at(m);
    return seen.is_text && m->contents.size > 0 && 3 * seen.digits <= seen.letters;
}

/* Whether one that could not be read may have been meant as data. */
static bool may_be_data(const importer *in, const member *m) {
    const bool is_unknown = m->failure->status == PROBLEM_UNSUPPORTED || m->contents.size == 0;
    return !is_called_notes(m) &&
           (m->is_chosen || (!in->options.text[READ_SAMPLES] && (m->partner.name || !is_unknown)));
}

/* A sample that cannot be read must stop the upload, and a table of sites must not. A sample starts
 * as another does, or has its extension and is nearly all numbers. */
static bool is_like_a_sample(const member_set *set, const member *m) {
    enum { COMPARED = 8 };
    const glance own = glance_at(m);
    const char *extension = m->path + path_stem_size(m->path);
    size_t compared = 0;
    for (const member *other = set->members; other < members_end(set) && compared < COMPARED;
         other++) {
        if (other->role > ROLE_ABSORBANCE || !other->about ||
            strcasecmp(other->path + path_stem_size(other->path), extension) != 0)
            continue;
        compared++;
        if (!own.is_text || own.digits > 2 * own.letters ||
            (strlen(own.first_line) > 2 &&
             strcmp(own.first_line, glance_at(other).first_line) == 0))
            return true;
    }
    return m->is_chosen;
}

static bool skip_failure(importer *in, member *m) {
    const char *detail = m->failure->detail, *end = strstr(detail, ". ");
    const bool is_named = strncmp(detail, "This is ", 8) == 0;
    const int size = (int)(end && !is_named ? (size_t)(end - detail)
                                            : strlen(detail) - name_ends_with(detail, "."));
    const char *reason = is_named       ? reader_format(in, "%.*s", size - 5, detail + 5)
                         : !is_prose(m) ? reader_format(in, "could not be read: %.*s", size, detail)
                                        : "is text, and not a table of data";
    member_skip(m, reason);
    return reason;
}

static bool read_several(member_set *set) {
    importer *in = set->in;
    collection c;
    if (!measurements_read(&c, set) || !roles_assign(&c))
        return false;
    member *sample = NULL, *failed = NULL, *first_failure = NULL;
    size_t kept = 0, failures = 0;
    for (member *m = set->members; m < members_end(set); m++) {
        const bool has_failed = m->failure && m->role < ROLE_LOG;
        if (has_failed && may_be_data(in, m) && (m->partner.name || m->is_chosen || !is_prose(m)) &&
            failures++ == 0)
            failed = m;
        first_failure =
            has_failed && (!first_failure || is_called_notes(first_failure)) ? m : first_failure;
        sample = !has_failed && m->role == ROLE_SAMPLE && (!sample || is_called_notes(sample))
                     ? m
                     : sample;
        kept += !has_failed && m->role != ROLE_OPEN && m->role <= ROLE_LOG;
    }
    /* A file may fail as one of several and yet be read alone, as a sparse tensor does. */
    if (failures == 1 && (!sample || (kept == 1 && is_called_notes(sample)))) {
        if (sample)
            member_skip(sample, "is about the data, by its name");
        sample = failed;
        kept = 1;
    }
    if (!sample)
        return failed || first_failure ? fail_as(in, failed ? failed : first_failure)
                                       : reader_invalid(in, "The zip or folder holds no samples.");
    for (member *m = set->members; m < members_end(set); m++) {
        if (m == sample || !m->failure || m->role >= ROLE_LOG)
            continue;
        if (may_be_data(in, m) && is_like_a_sample(set, m))
            return fail_as(in, m);
        if (!skip_failure(in, m))
            return false;
    }
    if (kept == 1 && !sample->leader)
        return read_alone(set, sample);
    members_report(set);
    return assemble_samples(&c);
}

bool read_members(member_set *set) {
    importer *in = set->in;
    if (members_are_npz(set)) {
        members_report(set);
        json_object_del(in->metadata, "files");
        return read_npz(set);
    }
    if (set->count > 1)
        qsort(set->members, set->count, sizeof *set->members, compare_members);
    if (!check_wrappers(in) || !sheets_expand(set))
        return false;
    find_partners(set);
    member *last = NULL;
    size_t open = 0;
    for (size_t i = 0; i < set->count; i++)
        if (set->members[i].role <= ROLE_LOG) {
            last = &set->members[i];
            open++;
        }
    if (open == 0)
        return reader_invalid(in, "The zip or folder holds no data files.");
    if (open == 1 && last->failure)
        return fail_as(in, last);
    return check_patterns(set) && (open == 1 ? read_alone(set, last) : read_several(set));
}
