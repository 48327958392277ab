#include "api/report/subject.h"

#include "api/about.h"
#include "api/prepare/modes.h"
#include "api/report/html.h"

#include <string.h>

json_t *subject_member(const report_subject *subject, const char *part, const char *name) {
    json_t *member = json_object_get(json_object_get(subject->about, part), name);
    return json_is_null(member) ? NULL : member;
}

json_t *subject_step(const report_subject *subject, size_t index) {
    const json_t *earlier = subject_member(subject, "tensor", "earlier_steps");
    const size_t count = json_array_size(earlier);
    return index < count
               ? json_array_get(earlier, index)
               : json_array_get(subject_member(subject, "tensor", "steps"), index - count);
}

bool subject_has(const report_subject *subject, polyad_trait trait) {
    return polyad_model_kind(subject->model)->traits & trait;
}

json_int_t subject_padding(const report_subject *subject) {
    return json_integer_value(subject_member(subject, "tensor", "padding"));
}

json_t *subject_coupled_name(const report_subject *subject, size_t index) {
    json_t *name =
        json_object_get(json_array_get(json_object_get(subject->about, "coupled"), index), "name");
    return json_is_string(name) ? name : NULL;
}

bool is_text(const json_t *value, const char *text) {
    return json_is_string(value) && strcmp(json_string_value(value), text) == 0;
}

void write_ranks_of(FILE *out, const polyad_model *model) {
    for (int mode = 0; mode < model->order; mode++)
        fprintf(out, "%s%zu", mode ? " × " : "", model->ranks[mode]);
}

void write_length(FILE *out, const report_subject *subject, int mode) {
    const json_t *lengths = mode_member(about_modes(subject->about), mode, "lengths");
    const size_t longest = subject->model->shape[mode];
    size_t shortest = longest;
    for (size_t i = 0; i < json_array_size(lengths); i++) {
        const size_t length = (size_t)json_integer_value(json_array_get(lengths, i));
        shortest = length < shortest ? length : shortest;
    }
    if (shortest < longest)
        fprintf(out, "%zu–", shortest);
    fprintf(out, "%zu", longest);
}

void write_mode_name(FILE *out, const json_t *modes, int mode) {
    const json_t *name = mode_member(modes, mode, "name");
    name = name ? name : mode_member(modes, mode, "role");
    if (name)
        html_value(out, name);
    else
        fprintf(out, "mode %d", mode);
}

void write_index_label(FILE *out, const report_subject *subject, int mode, size_t index) {
    const json_t *label = json_array_get(modes_labels(about_modes(subject->about), mode), index);
    if (label)
        html_label(out, label);
    else
        fprintf(out, "%zu", index);
}
