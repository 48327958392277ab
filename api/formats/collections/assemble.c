#include "api/formats/collections/assemble.h"

#include "api/formats/collections/grid.h"
#include "api/formats/collections/ragged_set.h"
#include "api/formats/collections/slips.h"
#include "api/formats/reading/paths.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_header.h"
#include "api/json.h"

#include <math.h>
#include <string.h>

enum { COMPANION_IN_MEMORY = 1 << 20 };

typedef struct cast_list {
    measurement **members;
    stack_item **items;
    size_t count;
} cast_list;

/* Appends those of one role to the list, and returns them as a list of their own. */
static cast_list gather(const collection *c, member_role role, cast_list *all) {
    cast_list part = {all->members + all->count, all->items + all->count, 0};
    for (measurement *m = c->all; m < measurements_end(c); m++)
        if (m->role == role) {
            m->place = part.count;
            part.members[part.count] = m;
            part.items[part.count++] = &m->item;
        }
    all->count += part.count;
    return part;
}

/* The shortest that tell them apart: the files' names, those inside the files, or whole paths. */
static json_t *labels_of(const cast_list *list) {
    for (int detail = 0;; detail++) {
        json_t *labels = json_array(), *seen = json_object();
        for (size_t i = 0; i < list->count; i++) {
            const measurement *m = list->members[i];
            const char *path = m->file->path, *file = detail == 2 ? path : member_file_name(path);
            const bool has_file =
                *path && m->own_label && (detail > 1 || (detail == 0 && m->file->sheet));
            json_t *label =
                !has_file
                    ? json_sprintf("%s%s", detail == 2 && !m->own_label ? m->folder : "", m->label)
                : detail == 0
                    ? json_stringn(file, path_stem_size(file))
                    : json_sprintf("%.*s/%s", (int)path_stem_size(file), file, m->own_label);
            if (label)
                json_object_set_new(seen, json_string_value(label), json_null());
            labels = json_appended(labels, label);
        }
        const bool are_distinct = json_object_size(seen) == list->count;
        json_decref(seen);
        if (are_distinct || detail == 2)
            return labels;
        json_decref(labels);
    }
}

static bool store_companion(collection *c, const cast_list *list, importer *writer) {
    raw_array array;
    reader_label_mode(writer, 0, labels_of(list));
    writer->format = "companion";
    writer->reads_missing_words = true;
    writer->was_single = c->in->was_single;
    return stack_join(&c->arrays, list->items, list->count, writer, &array) &&
           store_array(writer, array);
}

/* Marks of missing cells are for samples and blanks: an absorbance of 0 is a value. */
static bool attach(collection *c, const char *role, const cast_list *list, const char *missing) {
    importer *in = c->in, writer;
    spool *form = reader_spool(in);
    if (!form)
        return false;
    const import_request request = {.options.text[READ_MISSING] = missing,
                                    .limits = in->limits,
                                    .memory_bytes = COMPANION_IN_MEMORY};
    importer_start(&writer, in->readers, &request, in->folder, in->problem);
    size_t shape[POLYAD_MAX_ORDER + 1] = {list->count};
    memcpy(shape + 1, list->items[0]->shape, sizeof list->items[0]->shape);
    span written;
    const bool ok =
        store_companion(c, list, &writer) && spool_span(&writer.output, &written, in->problem) &&
        spool_append_span(form, written, in->problem) && spool_span(form, &written, in->problem) &&
        store_attach(in, role, written,
                     json_pack("{s:o, s:o}", "shape",
                               shape_as_json(list->items[0]->order + 1, shape), "labels",
                               labels_of(list)));
    writer.options_used = 0;
    writer.reads_missing_words = false;
    importer_end_member(&writer, in);
    return ok || problem_set(in->problem, in->problem->status, in->problem->pointer, "The %s: %s",
                             role, in->problem->detail);
}

static void note_places(collection *c, const cast_list *samples, const char *role, bool of_blanks) {
    json_t *places = json_array();
    for (size_t i = 0; i < samples->count; i++) {
        const measurement *other =
            of_blanks ? samples->members[i]->blank : samples->members[i]->spectrum;
        places = json_appended(
            places, other && other->role != ROLE_SKIPPED ? json_count(other->place) : json_null());
    }
    reader_add_to_mode(c->in, 0, "companions", role, places);
}

static bool attach_companions(collection *c, const cast_list *samples, const cast_list *blanks,
                              const cast_list *spectra) {
    importer *in = c->in;
    if (blanks->count + spectra->count > 0 && (in->is_member || in->options.text[READ_SHAPE])) {
        reader_warn(in, "Blanks and absorbance spectra are not kept with a tensor that is "
                        "reshaped, or that is one of several.");
        return true;
    }
    if (blanks->count) {
        note_places(c, samples, "blanks", true);
        if (!attach(c, "blanks", blanks, in->options.text[READ_MISSING]))
            return false;
    }
    if (spectra->count == 0)
        return true;
    for (size_t i = 0; i < spectra->count; i++)
        spectra->items[i]->order = 1;
    note_places(c, samples, "absorbance", false);
    return grid_align(&c->arrays, spectra->items, spectra->count, GRID_SPAN) &&
           attach(c, "absorbance", spectra, NULL);
}

static void note_columns(collection *c, const cast_list *samples) {
    for (void *at = json_object_iter(c->columns); at; at = json_object_iter_next(c->columns, at)) {
        json_t *cells = json_array();
        for (size_t i = 0; i < samples->count; i++) {
            json_t *cell = json_object_get(samples->members[i]->row, json_object_iter_key(at));
            cells = json_appended(cells, cell ? json_incref(cell) : json_null());
        }
        reader_add_to_mode(c->in, 0, "columns", json_object_iter_key(at), cells);
    }
}

/* Counts the list's files whose metadata has `text` in `group`, and names the first. */
static size_t count_having(const cast_list *list, const char *group, const char *text,
                           const char **first) {
    size_t count = 0;
    for (size_t i = list->count; i-- > 0;)
        if (texts_include(json_object_get(list->members[i]->file->about, group), text)) {
            count++;
            *first = list->members[i]->file->name;
        }
    return count;
}

/* Passes on what the files' readers said. What holds for only some of them says for which. */
static bool pass_on(collection *c, const cast_list *list, const char *group) {
    enum { ENOUGH = 20 };
    json_t *done = reader_keep(c->in, json_array());
    for (size_t i = 0; done && i < list->count; i++) {
        const json_t *texts = json_object_get(list->members[i]->file->about, group);
        for (size_t k = 0; k < json_array_size(texts) && json_array_size(done) < ENOUGH; k++) {
            const char *text = json_string_value(json_array_get(texts, k)), *first = NULL;
            if (texts_include(done, text))
                continue;
            c->in->metadata_lost |= json_array_append(done, json_array_get(texts, k)) != 0;
            const size_t count = count_having(list, group, text, &first);
            if (strcmp(group, "applied") == 0) {
                reader_note_applied(c->in, text);
                if (count < list->count)
                    reader_warn(c->in,
                                "Only %zu of the %zu samples, such as %.100s, have had the step "
                                "%s, so they cannot be compared.",
                                count, list->count, first, text);
            } else if (count == list->count) {
                reader_warn(c->in, "%s", text);
            } else if (count == 1) {
                reader_warn(c->in, "%.100s: %s", first, text);
            } else {
                reader_warn(c->in, "%.100s and %zu more: %s", first, count - 1, text);
            }
        }
    }
    return done;
}

/* Copies, as "s1 - Copy.csv" is, would count twice. */
static size_t warn_of_copies(collection *c, const cast_list *samples) {
    char pairs[500] = "";
    size_t copies = 0;
    json_t *seen = json_object();
    for (size_t i = 0; i < samples->count; i++) {
        const char *digest = (const char *)&samples->items[i]->digest;
        const json_t *earlier = json_object_getn(seen, digest, sizeof(uint64_t));
        if (earlier)
            list_append(pairs, sizeof pairs, "%.80s and %.80s",
                        samples->items[json_integer_value(earlier)]->name, samples->items[i]->name);
        else
            json_object_setn_new_nocheck(seen, digest, sizeof(uint64_t), json_count(i));
        copies += earlier != NULL;
    }
    json_decref(seen);
    if (copies)
        reader_warn(c->in, "Some samples have the very same values, and may be copies: %s.", pairs);
    return copies;
}

/* A column that varies, but alike in every sample, is an axis of some kind. */
static bool warn_of_shared_columns(collection *c, const cast_list *samples) {
    enum { LARGEST = 1 << 18 };
    const stack_item *first = samples->items[0];
    const size_t rows = first->shape[0], width = first->shape[1];
    if (first->order != 2 || rows < 3 || rows * width > LARGEST)
        return true;
    const double *cells = stack_load(&c->arrays, first);
    double *model = cells ? stack_buffer(&c->arrays, 1, rows * width) : NULL;
    bool *is_shared = model ? reader_allocate(c->in, width, sizeof *is_shared) : NULL;
    if (!is_shared)
        return false;
    memcpy(model, cells, rows * width * sizeof *model);
    for (size_t i = width; i < rows * width; i++)
        is_shared[i % width] |= fabs(model[i] - model[i - width]) > 0;
    for (size_t sample = 1; sample < samples->count && memchr(is_shared, true, width); sample++) {
        cells = stack_load(&c->arrays, samples->items[sample]);
        if (!cells)
            return false;
        for (size_t i = 0; i < rows * width; i++)
            is_shared[i % width] &=
                cells[i] == model[i] || (first->has_own_rows && isnan(cells[i] + model[i]));
    }
    char names[300] = "";
    for (size_t i = 0; i < width; i++) {
        const json_t *label = json_array_get(item_labels(first, 1), i);
        number_text space = number_as_text((double)i + 1);
        if (is_shared[i])
            list_append(names, sizeof names, "\"%.40s\"",
                        label ? label_text(label, &space) : space.text);
    }
    if (*names)
        reader_warn(c->in,
                    "These columns were read as values, but are the same in every sample, as an "
                    "axis is: %s.",
                    names);
    return true;
}

/* Spectra keep their one column as a mode only where every file heads it alike. */
static void flatten_spectra(const cast_list *list) {
    const json_t *heading = item_labels(list->items[0], 1);
    bool are_alike = heading;
    for (size_t i = 0; i < list->count; i++)
        are_alike &=
            json_equal(heading, item_labels(list->items[i], 1)) &&
            strcmp(json_string_value(json_object_get(list->members[i]->file->about, "format")),
                   "matrix") == 0;
    for (size_t i = 0; !are_alike && i < list->count; i++)
        list->items[i]->order = 1;
}

static const char *format_of(const collection *c, const member *file) {
    const char *format = json_string_value(json_object_get(file->about, "format"));
    return c->has_joined_scans               ? "scans"
           : file->is_sheet                  ? "xlsx"
           : strcmp(format, "matrix") == 0   ? "matrices"
           : strcmp(format, "spectrum") == 0 ? "spectra"
           : strcmp(format, "table") == 0    ? "tables"
                                             : format;
}

static bool align(collection *c, const cast_list *all, size_t samples) {
    importer *in = c->in;
    c->arrays.may_be_ragged = !in->is_member && !in->options.text[READ_RAGGED];
    if (set_is_ragged(in, all->items, samples))
        return set_pad(&c->arrays, all->items, all->count, samples);
    return !in->problem->status &&
           grid_align(&c->arrays, all->items, all->count, grid_option(in, GRID_ASK));
}

bool assemble_samples(collection *c) {
    importer *in = c->in;
    cast_list all = {reader_allocate(in, c->count, sizeof(measurement *)),
                     reader_allocate(in, c->count, sizeof(stack_item *)), 0};
    if (!all.members || !all.items)
        return false;
    const cast_list samples = gather(c, ROLE_SAMPLE, &all), blanks = gather(c, ROLE_BLANK, &all);
    if (is_spectrum(samples.members[0]))
        flatten_spectra(&all);
    if (!slips_mend(&c->arrays, all.items, all.count) || !align(c, &all, samples.count))
        return false;
    const cast_list spectra = gather(c, ROLE_ABSORBANCE, &all);
    if (!pass_on(c, &all, "warnings") || !pass_on(c, &samples, "applied") ||
        (warn_of_copies(c, &samples) + 1 < samples.count && !warn_of_shared_columns(c, &samples)))
        return false;
    in->format = format_of(c, samples.members[0]->file);
    in->drifting_modes = samples.items[0]->drifting_modes << 1;
    in->counted_modes = samples.items[0]->counted_modes << 1;
    reader_cast_mode(in, 0, "sample");
    reader_label_mode(in, 0, labels_of(&samples));
    note_columns(c, &samples);
    raw_array array;
    return attach_companions(c, &samples, &blanks, &spectra) &&
           stack_join(&c->arrays, samples.items, samples.count, in, &array) &&
           store_array(in, array);
}
