#include "api/formats/collections/sample_log.h"

#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/layout.h"
#include "api/formats/tables/table_labels.h"
#include "api/formats/text/encoding.h"
#include "api/formats/text/levels.h"
#include "api/json.h"

#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { MAX_COLUMNS = 256, MAX_ROWS = 100000, MAX_TITLES = 20 };
#define SAMPLE_HEADINGS WORDS("sample*", "file*", "name", "eem*", "id")

typedef struct log_column {
    const char *name;
    member_role role; /* of the files that it names; ROLE_OPEN for any other column */
    size_t filled, samples, spectra; /* its cells, and those that name each */
    size_t distinct;                 /* of the samples */
    size_t file_names;
} log_column;

typedef struct sample_log {
    collection *c;
    const member *file;
    uint64_t sample_kind;
    table text;
    json_t *rows;
    size_t first_row, width;
    json_t *index; /* from each name that a measurement goes by to the places of all that do */
    log_column columns[MAX_COLUMNS];
    const log_column **last_naming; /* for each measurement, the last column that named it */
    char unknown[400];              /* names of files that are not there */
} sample_log;

static const char *cell(const sample_log *log, size_t row, size_t column) {
    const char *text = json_string_value(json_array_get(json_array_get(log->rows, row), column));
    return text ? text : "";
}

static bool read_rows(sample_log *log) {
    importer *in = log->c->in;
    span text = log->file->contents;
    file_head head;
    if (!head_read(in, text, &head) || !text_is_plausible(head.bytes, head.size))
        return !in->problem->status;
    in->is_sheet = log->file->is_sheet;
    table *t = &log->text;
    const bool is_open = (in->is_sheet || text_decode(in, &text)) && table_open_raw(t, in, text);
    in->is_sheet = false;
    while (is_open && json_array_size(log->rows) < MAX_ROWS && table_next_raw(t)) {
        t->width = t->count < MAX_COLUMNS ? t->count : MAX_COLUMNS;
        log->width = t->width > log->width ? t->width : log->width;
        json_t *row = table_row(t, 0);
        if (!row || (json_array_append(log->rows, row) != 0 && !problem_no_memory(in->problem)))
            return false;
    }
    return is_open && !t->cursor.failed;
}

static bool index_names(sample_log *log) {
    for (measurement *m = log->c->all; m < measurements_end(log->c); m++) {
        const char *const keys[] = {m->key, m->file_key, m->base_key};
        for (size_t i = 0; i < 3; i++) {
            if (i > 0 &&
                (strcmp(keys[i], keys[0]) == 0 || (i == 2 && strcmp(keys[2], keys[1]) == 0)))
                continue;
            if (!json_object_get(log->index, keys[i]))
                json_object_set_new(log->index, keys[i], json_array());
            if (json_array_append_new(json_object_get(log->index, keys[i]),
                                      json_count((size_t)(m - log->c->all))) != 0)
                return problem_no_memory(log->c->in->problem);
        }
    }
    return true;
}

/* The places of the measurements that a cell may name, with or without folders and an extension. */
static const json_t *named_by(const sample_log *log, const char *text) {
    const char *name = member_file_name(text);
    char *key = unicode_folded(text), *stem = unicode_folded(name);
    const json_t *places = key && *key ? json_object_get(log->index, key) : NULL;
    if (!places && stem && *stem)
        places = json_object_get(log->index, stem);
    if (!places && stem && path_stem_size(stem) > 0)
        places = json_object_getn(log->index, stem, path_stem_size(stem));
    free(key);
    free(stem);
    return places;
}

static measurement *at_place(const sample_log *log, const json_t *places, size_t i) {
    return &log->c->all[json_integer_value(json_array_get(places, i))];
}

static bool may_play(const sample_log *log, const measurement *m, member_role role) {
    return m->file != log->file && (m->role == role || m->role == ROLE_OPEN) &&
           measurement_kind(m) == (role == ROLE_ABSORBANCE ? KIND_OF_SPECTRUM : log->sample_kind);
}

/* Several files may have one name. The best is where the cell says, or in a folder named for its
 * role, or beside the sample. NULL if none is best. */
static measurement *find(const sample_log *log, const char *text, member_role role,
                         const char *near) {
    const json_t *places = named_by(log, text);
    const size_t folder_size = (size_t)(member_file_name(text) - text);
    measurement *best = NULL;
    int best_merit = -1;
    for (size_t i = 0; i < json_array_size(places); i++) {
        measurement *m = at_place(log, places, i);
        const size_t size = strlen(m->folder);
        const bool is_there =
            folder_size > 1 && size >= folder_size &&
            strncasecmp(m->folder + size - folder_size, text, folder_size - 1) == 0;
        const int merit = 8 * is_there +
                          4 * (has_word(m->folder, WORDS("blank*")) == (role == ROLE_BLANK)) +
                          2 * (strncmp(m->folder, near, size) == 0 &&
                               size == (size_t)(member_file_name(near) - near)) +
                          (m->role == role);
        if (may_play(log, m, role) && merit >= best_merit) {
            best = merit > best_merit ? m : NULL;
            best_merit = merit;
        }
    }
    return best;
}

static size_t count_filled(const sample_log *log, size_t row) {
    size_t filled = 0;
    for (size_t column = 0; column < log->width; column++)
        filled += *cell(log, row, column) != '\0';
    return filled;
}

/* The header is the fullest of the rows above the first that names a file. */
static void find_header(sample_log *log) {
    size_t header = 0, most = 0;
    for (size_t row = 0; row < json_array_size(log->rows) && row < MAX_TITLES; row++) {
        /* A column may be headed "blank" where a file is called that too. */
        bool names_file = false, has_headings = false;
        for (size_t column = 0; column < log->width; column++) {
            const bool is_name = named_by(log, cell(log, row, column));
            names_file |= is_name;
            has_headings |= !is_name && has_word(cell(log, row, column), SAMPLE_HEADINGS);
        }
        if (names_file && (most >= count_filled(log, row) || !has_headings))
            break;
        if (count_filled(log, row) > most + most / 2) {
            most = count_filled(log, row);
            header = row;
            log->first_row = row + 1;
        }
    }
    for (size_t column = 0; column < log->width; column++)
        log->columns[column].name = log->first_row ? cell(log, header, column) : "";
}

static void survey(sample_log *log, size_t column) {
    log_column *about = &log->columns[column];
    for (size_t row = log->first_row; row < json_array_size(log->rows); row++) {
        const char *text = cell(log, row, column);
        const json_t *places = named_by(log, text);
        bool is_sample = false, is_absorbance = false;
        for (size_t i = 0; i < json_array_size(places); i++) {
            const measurement *m = at_place(log, places, i);
            if (may_play(log, m, ROLE_SAMPLE) || may_play(log, m, ROLE_BLANK)) {
                about->distinct += !is_sample && log->last_naming[m - log->c->all] != about;
                log->last_naming[m - log->c->all] = about;
                is_sample = true;
            }
            is_absorbance |= may_play(log, m, ROLE_ABSORBANCE);
        }
        double value = 0;
        about->filled += *text != '\0';
        about->samples += is_sample;
        about->spectra += is_absorbance;
        about->file_names +=
            (is_sample || is_absorbance) &&
            !table_raw_number(&log->text, (text_piece){(char *)text, strlen(text)}, &value);
    }
}

/* Whether the column names files that the samples' column does not. */
static bool names_others(const sample_log *log, size_t column, size_t samples) {
    const json_t *own = NULL;
    for (size_t row = log->first_row; !own && row < json_array_size(log->rows); row++)
        own = named_by(log, cell(log, row, column));
    for (size_t row = log->first_row; row < json_array_size(log->rows); row++)
        if (named_by(log, cell(log, row, samples)) == own)
            return false;
    return true;
}

/* Returns the column of the samples, or the width if there is none. */
static size_t cast_columns(sample_log *log) {
    size_t samples = log->width, best = 0;
    for (size_t i = 0; i < log->width; i++) {
        log_column *column = &log->columns[i];
        survey(log, i);
        if (column->samples && has_word(column->name, WORDS("blank*", "blk")))
            column->role = ROLE_BLANK;
        else if (column->spectra && has_word(column->name, WORDS("abs*", "uv", "uvvis")))
            column->role = ROLE_ABSORBANCE;
        /* Row numbers name samples that are called 1, 2, 3 only by chance. */
        const bool is_headed = has_word(column->name, SAMPLE_HEADINGS);
        const size_t merit = column->samples && (column->file_names || *column->name)
                                 ? 2 * column->distinct + is_headed
                                 : 0;
        if (column->role == ROLE_OPEN && merit > best) {
            best = merit;
            samples = i;
        }
    }
    for (size_t i = 0; samples < log->width && i < log->width; i++) {
        log_column *column = &log->columns[i];
        if (i == samples)
            column->role = ROLE_SAMPLE;
        else if (column->role == ROLE_OPEN && 2 * column->file_names > column->filled &&
                 names_others(log, i, samples) &&
                 !has_word(column->name, WORDS("site*", "station*", "group", "type")))
            column->role = column->samples > column->spectra ? ROLE_BLANK : ROLE_ABSORBANCE;
    }
    return samples;
}

static measurement *cast(sample_log *log, const char *text, member_role role, const char *near) {
    measurement *m = find(log, text, role, near);
    double value = 0;
    if (m)
        m->role = role;
    else if (table_classify(&log->text, (text_piece){(char *)text, strlen(text)}, &value) !=
                 CELL_MISSING &&
             !strstr(log->unknown, text))
        list_append(log->unknown, sizeof log->unknown, "%.60s", text);
    return m;
}

static bool note_cell(sample_log *log, measurement *sample, size_t row, size_t column) {
    importer *in = log->c->in;
    const char *name = log->columns[column].name, *text = cell(log, row, column);
    const text_piece piece = {(char *)text, strlen(text)};
    if (!*name || strncmp(name, "Unnamed: ", 9) == 0)
        return true;
    double value = 0;
    log->text.decimal =
        strchr(text, ',') && table_raw_number(&log->text, piece, &value) ? ',' : '.';
    sample->row = sample->row ? sample->row : reader_keep(in, json_object());
    return sample->row &&
           ((json_object_set_new(sample->row, name, table_cell_as_json(&log->text, piece)) == 0 &&
             json_object_set_new(log->c->columns, name, json_null()) == 0) ||
            problem_no_memory(in->problem));
}

static bool apply_row(sample_log *log, size_t row, size_t samples) {
    const char *name = cell(log, row, samples);
    /* A log may have a row for each blank too. */
    const measurement *blank = find(log, name, ROLE_BLANK, log->file->path);
    if (blank && blank->role == ROLE_BLANK && !find(log, name, ROLE_SAMPLE, log->file->path))
        return true;
    measurement *sample = cast(log, name, ROLE_SAMPLE, log->file->path);
    if (sample && sample->log == log->file) {
        reader_warn(log->c->in, "%.100s has several rows for %.100s; the first was taken.",
                    log->file->name, sample->label);
        return true;
    }
    for (size_t i = 0; sample && i < log->width; i++) {
        const member_role role = log->columns[i].role;
        sample->log = log->file;
        if (role == ROLE_OPEN && !note_cell(log, sample, row, i))
            return false;
        if (role == ROLE_BLANK || role == ROLE_ABSORBANCE) {
            sample->logged_roles |= 1U << role;
            *(role == ROLE_BLANK ? &sample->blank : &sample->spectrum) =
                cast(log, cell(log, row, i), role, sample->folder);
        }
    }
    return true;
}

static bool apply(sample_log *log, size_t samples) {
    const size_t rows = json_array_size(log->rows);
    for (size_t i = 0; i < log->width; i++)
        for (size_t row = log->first_row; log->columns[i].role == ROLE_BLANK && row < rows; row++) {
            measurement *blank = find(log, cell(log, row, i), ROLE_BLANK, log->file->path);
            if (blank)
                blank->role = ROLE_BLANK;
        }
    for (size_t row = log->first_row; row < rows; row++)
        if (!apply_row(log, row, samples))
            return false;
    if (*log->unknown)
        reader_warn(log->c->in,
                    "%.100s names files that are not there, or are there more than once: %s.",
                    log->file->name, log->unknown);
    return true;
}

static bool try_log(collection *c, member *candidate, uint64_t sample_kind) {
    importer *in = c->in;
    sample_log log = {c,
                      candidate,
                      sample_kind,
                      .rows = reader_keep(in, json_array()),
                      .index = reader_keep(in, json_object()),
                      .last_naming = reader_allocate(in, c->count, sizeof(log_column *))};
    if (!log.rows || !log.index || !log.last_naming || !index_names(&log))
        return false;
    if (!read_rows(&log)) {
        /* Text that is no table at all is no log. */
        if (in->problem->status != PROBLEM_MALFORMED && in->problem->status != PROBLEM_INVALID)
            return false;
        if (candidate->is_chosen || has_word(member_file_name(candidate->name), WORDS("log")))
            return problem_set(in->problem, in->problem->status, in->problem->pointer, "%.200s: %s",
                               candidate->name, in->problem->detail);
        problem_clear(in->problem);
        return true;
    }
    find_header(&log);
    const size_t samples = cast_columns(&log);
    size_t like_samples = 0;
    for (measurement *m = c->all; m < measurements_end(c); m++)
        like_samples += may_play(&log, m, ROLE_SAMPLE);
    /* It must name samples in most of its rows, or under a header most of the samples. */
    const log_column *named = samples < log.width && log.width > 1 ? &log.columns[samples] : NULL;
    if (!named || (2 * named->samples < named->filled &&
                   (log.first_row == 0 || 2 * named->distinct < like_samples)))
        return !candidate->is_chosen ||
               option_problem(in->problem, READ_LOG,
                              "No column of %.200s holds the names of the samples' files.",
                              candidate->name);
    candidate->role = ROLE_LOG;
    return apply(&log, samples);
}

bool sample_log_try(collection *c, member *candidate, uint64_t sample_kind) {
    importer *in = c->in;
    const struct owned *mark = in->owned;
    const uint64_t memory_before = in->memory_used;
    const size_t warnings = reader_count_warnings(in);
    if (!try_log(c, candidate, sample_kind))
        return false;
    if (candidate->role != ROLE_LOG) {
        reader_release(in, mark);
        in->memory_used = memory_before;
        reader_take_back(in, warnings);
    }
    return true;
}
