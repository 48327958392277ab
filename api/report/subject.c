#include "api/report/subject.h"

#include "api/about.h"
#include "api/prepare/modes.h"
#include "api/report/html.h"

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

void write_mode_name(FILE *out, const report_subject *subject, int mode) {
    const json_t *modes = about_modes(subject->about), *name = mode_member(modes, mode, "name");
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
