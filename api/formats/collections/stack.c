#include "api/formats/collections/stack.h"

#include "api/formats/bytes/inflate.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/layout.h"
#include "api/formats/tables/matrix.h"
#include "api/formats/text/encoding.h"
#include "api/json.h"

#include <string.h>

static bool check_alike(importer *in, const matrix *m, const matrix *first, const char *name) {
    if (m->shape[0] != first->shape[0] || m->shape[1] != first->shape[1])
        return reader_invalid(in,
                              "The matrix is %zux%zu, but that of %.200s is %zux%zu. Every file "
                              "must hold a matrix of the same size.",
                              m->shape[0], m->shape[1], name, first->shape[0], first->shape[1]);
    for (int side = 0; side < 2; side++)
        for (size_t i = 0; i < json_array_size(m->labels[side]); i++) {
            number_text spaces[2];
            const char *own = label_text(json_array_get(m->labels[side], i), &spaces[0]);
            const char *other = label_text(json_array_get(first->labels[side], i), &spaces[1]);
            if (strcmp(own, other) != 0)
                return reader_invalid(in,
                                      "%s %zu is labelled \"%.60s\", but in %.200s it is "
                                      "\"%.60s\". Every file must have the same headers.",
                                      side ? "Column" : "Row", i + 1, own, name, other);
        }
    return true;
}

/* Each file's name without its extension, and without its folders if that leaves them distinct. */
static json_t *sample_labels(const archive_member *members, size_t count, bool with_folders) {
    json_t *labels = json_array(), *seen = json_object();
    for (size_t i = 0; i < count; i++) {
        const char *file = member_file_name(members[i].name);
        const char *start = with_folders ? members[i].name : file;
        size_t size = strlen(start) - (name_ends_with(file, ".gz") ? 3 : 0);
        const char *dot = memrchr(file, '.', size - (size_t)(file - start));
        size = dot ? (size_t)(dot - start) : size;
        json_t *label = json_stringn(start, size);
        if (label)
            json_object_set_new(seen, json_string_value(label), json_null());
        labels = json_appended(labels, label);
    }
    const bool distinct = json_object_size(seen) == count;
    json_decref(seen);
    if (distinct || with_folders)
        return labels;
    json_decref(labels);
    return sample_labels(members, count, true);
}

static bool open_member(importer *in, span file, spool *scratch, table *t) {
    if (is_gzip(file, in->problem) && !inflate_span(&file, true, scratch, in->problem))
        return false;
    unsigned char start[512] = {0};
    const size_t size = span_part(file, 0, sizeof start).size;
    if (!span_read(file, 0, start, size, in->problem))
        return false;
    if (!text_is_plausible(start, size))
        return problem_set(in->problem, PROBLEM_UNSUPPORTED, NULL,
                           "This is not text. A zip or folder holds one CSV or TSV matrix for each "
                           "sample, or a single file of any other format.");
    return text_decode(in, &file, scratch + 1) && table_open(t, in, file);
}

static bool read_samples(importer *in, const archive_member *members, size_t count, spool *scratch,
                         matrix *first, spool *values) {
    table t = {.in = in};
    for (size_t i = 0; i < count; i++) {
        matrix m = *first;
        if (!open_member(in, members[i].contents, scratch, &t) ||
            (i == 0 && !matrix_find_headers(&t, &m)) || !matrix_read_values(&t, &m, values) ||
            (i > 0 && !check_alike(in, &m, first, members[0].name)))
            return problem_set(in->problem, in->problem->status, in->problem->pointer, "%.200s: %s",
                               members[i].name, in->problem->detail);
        *first = i == 0 ? m : *first;
    }
    return true;
}

bool read_stack(importer *in, const archive_member *members, size_t count) {
    matrix first = {0};
    spool *values = reader_spool(in);
    if (!values)
        return false;
    /* One for what is decompressed and one for what is decoded, each a copy of the empty spool. */
    spool scratch[2] = {*values, *values};
    const bool ok = read_samples(in, members, count, scratch, &first, values);
    spool_destroy(&scratch[0]);
    spool_destroy(&scratch[1]);
    in->format = "matrices";
    reader_name_mode(in, 0, "sample");
    reader_label_mode(in, 0, sample_labels(members, count, false));
    return ok && store_matrices(in, &first, (raw_array){.order = 3, .shape = {count}}, values);
}
