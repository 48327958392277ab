#include "api/formats/collections/sheets.h"

#include "api/formats/tables/sheet.h"
#include "api/json.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct expansion {
    importer *in;
    member *members;
    size_t count;
    spool *texts; /* of all the sheets, end to end */
} expansion;

static member *append(expansion *e, const member *m) {
    e->members = reader_grow(e->in, e->members, e->count, sizeof *m);
    return e->members ? memcpy(&e->members[e->count++], m, sizeof *m) : NULL;
}

/* Sets `*chosen` to the sheet that the option names, or to the count of them if there is none. */
static bool choose_sheet(const workbook *book, size_t *chosen) {
    const char *wanted = reader_option(book->in, READ_SHEET);
    char names[600] = "", *end = NULL;
    for (*chosen = 0; *chosen < book->sheet_count; ++*chosen) {
        if (wanted && strcasecmp(book->sheets[*chosen].name, wanted) == 0)
            return true;
        list_append(names, sizeof names, "\"%.60s\"", book->sheets[*chosen].name);
    }
    if (!wanted)
        return true;
    *chosen = strtoul(wanted, &end, 10) - 1;
    return (!*end && *chosen < book->sheet_count) ||
           option_problem(book->in->problem, READ_SHEET,
                          "The workbook has no sheet \"%.80s\". Its sheets are %s.", wanted, names);
}

static bool name_sheets(expansion *e, size_t first) {
    const bool is_alone = e->count == first + 1;
    for (member *m = e->members + first; m < e->members + e->count; m++) {
        const bool is_hidden = m->role == ROLE_SKIPPED;
        m->name = !*m->path  ? m->sheet
                  : is_alone ? m->path
                             : reader_format(e->in, "%s/%s", m->path, m->sheet);
        m->sheet = is_alone ? NULL : m->sheet;
        if (!m->name || !member_classify(e->in, m))
            return false;
        if (is_hidden && !m->is_chosen)
            member_skip(m, "is a hidden sheet");
    }
    return true;
}

static bool add_sheets(expansion *e, workbook *book, const member *file) {
    size_t chosen = 0;
    const size_t first = e->count;
    if (!choose_sheet(book, &chosen))
        return false;
    for (size_t i = 0; i < book->sheet_count; i++) {
        const sheet *which = &book->sheets[i];
        const uint64_t start = e->texts->size;
        if (!which->part || (chosen < book->sheet_count && i != chosen))
            continue;
        if (!sheet_as_text(book, which, e->texts))
            return false;
        if (e->texts->size == start)
            continue;
        const member added = {.path = file->path,
                              .sheet = reader_format(e->in, "%s", which->name),
                              .is_sheet = true,
                              .contents = {.start = start, .size = e->texts->size - start},
                              .role = which->is_hidden && i != chosen ? ROLE_SKIPPED : ROLE_OPEN};
        if (!added.sheet || !append(e, &added))
            return false;
    }
    return e->count > first ? name_sheets(e, first)
                            : problem_set(book->in->problem, PROBLEM_UNSUPPORTED, NULL,
                                          "The workbook has nothing in its cells.");
}

/* The workbook's strings and styles go with an importer of its own. */
static bool expand(expansion *e, const member *file) {
    api_problem problem = {0};
    importer reader;
    workbook book;
    const size_t first = e->count;
    importer_start_member(&reader, e->in, &problem);
    const bool ok = workbook_open(&book, &reader, file->contents) && add_sheets(e, &book, file);
    workbook_close(&book);
    const json_t *warnings = json_object_get(reader.metadata, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        reader_warn(e->in, "%.100s%s%s", file->path, *file->path ? ": " : "",
                    json_string_value(json_array_get(warnings, i)));
    importer_end_member(&reader, e->in);
    if (ok || e->in->problem->status) {
        problem_clear(&problem);
        return ok;
    }
    e->count = first;
    member *kept = append(e, file);
    if (!kept)
        problem_clear(&problem);
    return kept && member_keep_failure(e->in, kept, &problem);
}

bool sheets_expand(member_set *set) {
    expansion e = {.in = set->in, .texts = reader_spool(set->in)};
    if (!e.texts)
        return false;
    for (const member *m = set->members; m < members_end(set); m++)
        if (m->role != ROLE_SKIPPED && is_workbook(m->contents) ? !expand(&e, m) : !append(&e, m))
            return false;
    span texts;
    if (!spool_span(e.texts, &texts, e.in->problem))
        return false;
    for (size_t i = 0; i < e.count; i++)
        if (e.members[i].is_sheet)
            e.members[i].contents =
                span_part(texts, e.members[i].contents.start, e.members[i].contents.size);
    set->members = e.members;
    set->count = e.count;
    return true;
}
