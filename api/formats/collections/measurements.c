#include "api/formats/collections/measurements.h"

#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/text/levels.h"
#include "api/json.h"

#include <string.h>

bool measurement_relabel(collection *c, measurement *m, const char *label) {
    m->label = label;
    m->key = m->base_key = label ? folded_name(c->in, label, strlen(label)) : NULL;
    return m->key;
}

measurement *measurement_add(collection *c, member *file, const char *own_label) {
    importer *in = c->in;
    c->all = reader_grow(in, c->all, c->count, sizeof *c->all);
    if (!c->all)
        return NULL;
    const char *base = member_file_name(file->path),
               *stem = reader_copy(in, base, path_stem_size(base));
    measurement *m = &c->all[c->count++];
    *m = (measurement){
        .item.name = own_label ? reader_format(in, "%s (%s)", file->name, own_label) : file->name,
        .file = file,
        .own_label = own_label ? own_label : file->sheet,
        .file_key = folded_name(in, base, path_stem_size(base)),
        .folder = file->sheet ? reader_format(in, "%s/", file->path)
                              : reader_copy(in, file->path, (size_t)(base - file->path)),
        .role = file->role};
    return m->item.name && m->file_key && m->folder &&
                   measurement_relabel(c, m, m->own_label ? m->own_label : stem)
               ? m
               : NULL;
}

bool is_spectrum(const measurement *m) {
    const stack_item *item = &m->item;
    return (item->order == 1 || (item->order == 2 && item->shape[1] == 1)) && item->shape[0] > 1 &&
           item_labels(item, 0) && labels_are_numbers(item_labels(item, 0));
}

uint64_t measurement_kind(const measurement *m) {
    uint64_t kind = 0;
    for (int mode = 0; !is_spectrum(m) && mode < m->item.order; mode++) {
        const json_t *labels = item_labels(&m->item, mode);
        /* A slip in one label turns them all into text, but leaves a digit at the start. */
        const char *text = json_string_value(json_array_get(labels, 0));
        double value = 0;
        kind = 4 * kind + (!labels                                                 ? 1
                           : !text || number_from_text(text, strlen(text), &value) ? 2
                                                                                   : 3);
    }
    return kind;
}

void measurement_skip(measurement *m, const char *reason) {
    m->role = ROLE_SKIPPED;
    m->reason = reason;
}

/* Files mostly have the labels of the one before, which then need not be held twice. */
static bool keep_modes(collection *c, json_t *modes, json_t **kept) {
    json_t *last = c->count ? c->all[c->count - 1].item.modes : NULL;
    *kept = json_equal(modes, last) ? last : modes;
    size_t labels = 0;
    for (size_t mode = 0; *kept == modes && mode < json_array_size(modes); mode++)
        labels += json_array_size(mode_labels(modes, (int)mode));
    return *kept != modes || (reader_keep(c->in, json_incref(modes)) &&
                              reader_charge(c->in, labels * LABEL_OVERHEAD));
}

/* A file whose first mode is samples gives a measurement for each. */
static bool take_array(collection *c, member *file, importer *reader) {
    const raw_array *array = &reader->array;
    json_t *modes = json_object_get(reader->metadata, "modes"), *kept = NULL;
    const char *role = json_string_value(json_object_get(json_array_get(modes, 0), "role"));
    const bool has_samples = role && strcmp(role, "sample") == 0 && array->order > 1;
    json_t *names = has_samples ? reader_keep(c->in, json_incref(json_array_get(modes, 0))) : NULL;
    if (has_samples)
        json_array_remove(modes, 0);
    if ((has_samples && !names) || !keep_modes(c, modes, &kept))
        return false;
    const size_t count = has_samples ? array->shape[0] : 1;
    for (size_t i = 0; i < count; i++) {
        number_text space;
        const char *label = label_text(json_array_get(json_object_get(names, "labels"), i), &space);
        const char *own = count == 1 ? NULL
                          : *label   ? reader_format(c->in, "%s", label)
                                     : reader_format(c->in, "%zu", i + 1);
        measurement *m = count == 1 || own ? measurement_add(c, file, own) : NULL;
        if (!m)
            return false;
        stack_item *item = &m->item;
        item->order = array->order - has_samples;
        memcpy(item->shape, array->shape + has_samples, (size_t)item->order * sizeof *item->shape);
        item->modes = kept;
        item->drifting_modes = reader->drifting_modes >> has_samples;
        item->counted_modes = reader->counted_modes >> has_samples;
        if (!stack_fill(&c->arrays, item, array, i * polyad_cell_count(item->order, item->shape)))
            return false;
    }
    json_object_del(reader->metadata, "modes");
    reader_set(reader, "format", json_string(reader->format));
    file->about = reader_keep(c->in, json_incref(reader->metadata));
    return file->about;
}

/* How the matrices that have only numbers are read, and how many were taken for what. */
typedef struct bare_vote {
    bare_rule rule;
    size_t matrices, bare;
} bare_vote;

static bool read_member(collection *c, member *file, bare_vote *vote) {
    api_problem problem = {0};
    importer reader;
    importer_start_member(&reader, c->in, &problem);
    reader.is_sheet = file->is_sheet;
    reader.partner = file->partner;
    reader.bare = vote->rule;
    bool is_read = (file->is_sheet ? reader.readers->read_text
                                   : reader.readers->read_file)(&reader, file->contents);
    vote->matrices += reader.is_all_numbers;
    vote->bare += reader.is_bare;
    if (is_read && (array_is_complex(&reader.array) || reader.array.order == 0))
        is_read = reader_invalid(
            &reader, "Complex arrays and single numbers cannot be stacked with others.");
    const bool ok =
        is_read ? take_array(c, file, &reader) : member_keep_failure(c->in, file, &problem);
    importer_end_member(&reader, c->in);
    return ok;
}

static bool read_all(collection *c, bare_vote *vote) {
    for (member *file = c->files->members; file < members_end(c->files); file++)
        if (file->role < ROLE_LOG && !file->failure && !read_member(c, file, vote))
            return false;
    return true;
}

bool measurements_read(collection *c, member_set *files) {
    *c = (collection){
        .in = files->in, .files = files, .columns = reader_keep(files->in, json_object())};
    if (!c->columns || !stack_start(&c->arrays, c->in))
        return false;
    member *unread = reader_allocate(c->in, files->count + 1, sizeof *unread);
    bare_vote vote = {BARE_IF_UNORDERED, 0, 0};
    if (!unread)
        return false;
    for (size_t i = 0; i < files->count; i++)
        unread[i] = files->members[i];
    if (!read_all(c, &vote))
        return false;
    if (vote.bare == 0 || vote.bare == vote.matrices)
        return true;
    /* Samples are all written alike, so those that were not read alike are read again. */
    vote.rule = 2 * vote.bare > vote.matrices ? BARE_ALWAYS : BARE_NEVER;
    memcpy(files->members, unread, files->count * sizeof *unread);
    c->all = NULL;
    c->count = 0;
    return read_all(c, &vote);
}
