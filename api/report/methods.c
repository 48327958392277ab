#include "api/report/methods.h"

#include "api/about.h"
#include "api/prepare/modes.h"
#include "api/prepare/provenance.h"
#include "api/report/fit_words.h"
#include "api/report/html.h"
#include "api/report/sections.h"

#include <stdlib.h>

/* A step says each of its phrases that applies: one with a `member` needs that member to be given
 * and not false, and to be `value` if there is one. A step with no phrase is spelt as a command. */
static const struct {
    const char *step, *member, *value, *words;
} PHRASES[] = {
    {"correct", .words = "Spectra were corrected for the instrument's response along {mode}."},
    {"blank", .words = "Each sample's blank was subtracted."},
    {"inner_filter", .words = "Inner-filter effects were corrected from absorbance spectra (path "
                              "length {path_length} cm)."},
    {"raman_units", .words = "Intensities were converted to Raman units by the area of the blank's "
                             "emission from {from} to {to} nm at an excitation of {excitation} nm"},
    {"raman_units", "baseline", .words = ", above a straight baseline"},
    {"raman_units", .words = "."},
    {"dilution", .words = "Each sample was multiplied by its dilution factor."},
    {"scatter", .words = "Scatter was cut out (widths in nm below and above each band; Raman shift "
                         "{shift} cm⁻¹"},
    {"scatter", "rayleigh1", .words = "; first-order Rayleigh {rayleigh1}"},
    {"scatter", "rayleigh2", .words = "; second-order Rayleigh {rayleigh2}"},
    {"scatter", "raman1", .words = "; first-order Raman {raman1}"},
    {"scatter", "raman2", .words = "; second-order Raman {raman2}"},
    {"scatter", "fill", "missing", ") and treated as missing"},
    {"scatter", "fill", "interpolate", ") and interpolated along emission"},
    {"scatter", "under", "zero", ", with zeros below the first Rayleigh band"},
    {"scatter", "under", "missing", ", with the cells below the first Rayleigh band missing"},
    {"scatter", .words = "."},
    {"select", .words = "The data was cropped along {mode}"},
    {"select", "from", .words = " from {from}"},
    {"select", "to", .words = " to {to}"},
    {"select", "exclude", .words = ", without {exclude}"},
    {"select", "keep", .words = ", keeping {keep}"},
    {"select", "indices", .words = ", keeping positions {indices}"},
    {"select", .words = "."},
    {"centre", .words = "The data was centred across {mode}."},
    {"scale", .words = "The data was scaled within {mode}, dividing each slice by its "},
    {"scale", "by", "sd", "standard deviation."},
    {"scale", "by", "rms", "root mean square."},
    {"scale", "by", "norm", "Euclidean norm."},
    {"scale", "by", "max", "largest value."},
    {"log", .words = "Each value x was replaced by log(x + {offset})."},
    {"clr", .words = "Centred log-ratios were taken along {mode}, with an offset of {offset}."},
};

/* The record with its mode by name. The model's names hold only if no later step moved modes. */
static json_t *with_named_mode(const report_subject *subject, size_t index) {
    json_t *record = json_copy(subject_step(subject, index));
    const int mode = (int)json_integer_value(json_object_get(record, "mode"));
    const json_t *modes = about_modes(subject->about);
    json_t *name = mode_member(modes, mode, "name");
    name = name ? name : mode_member(modes, mode, "role");
    for (size_t later = index; subject_step(subject, later); later++)
        name = json_object_get(subject_step(subject, later), "modes") ? NULL : name;
    json_object_set_new(record, "mode",
                        name ? json_sprintf("the %s mode", json_string_value(name))
                             : json_sprintf("mode %d", mode));
    return record;
}

static void write_step(FILE *out, const report_subject *subject, size_t index) {
    json_t *record = with_named_mode(subject, index);
    bool is_known = false;
    fputc(' ', out);
    for (size_t i = 0; i < sizeof PHRASES / sizeof *PHRASES; i++) {
        const json_t *member =
            PHRASES[i].member ? json_object_get(record, PHRASES[i].member) : json_true();
        if (!is_text(json_object_get(record, "step"), PHRASES[i].step) || !member ||
            json_is_false(member) || (PHRASES[i].value && !is_text(member, PHRASES[i].value)))
            continue;
        html_template(out, PHRASES[i].words, record);
        is_known = true;
    }
    json_decref(record);
    if (is_known)
        return;
    char *words = step_in_words(json_object_get(subject->about, "tensor"), index);
    fputs("The step “", out);
    html_text(out, words);
    fputs("” was applied.", out);
    free(words);
}

static void write_shape(FILE *out, const report_subject *subject) {
    const polyad_model *model = subject->model;
    fputs(" The array to be modelled was ", out);
    for (int mode = 0; mode < model->order; mode++) {
        fputs(mode ? " × " : "", out);
        write_length(out, subject, mode);
    }
    for (int mode = 0; mode < model->order; mode++) {
        fputs(mode ? " × " : " (", out);
        write_mode_name(out, about_modes(subject->about), mode);
    }
    fputs(subject_padding(subject) ? "), as its slices differed in length." : ").", out);
    for (int mode = 0; mode < model->order; mode++) {
        const size_t count = json_array_size(about_left_out(subject->about, mode));
        if (count == 0)
            continue;
        fprintf(out, " Of the %zu slices along ", model->shape[mode]);
        write_mode_name(out, about_modes(subject->about), mode);
        fprintf(out, ", %zu %s left out of the fit.", count, count == 1 ? "was" : "were");
    }
}

static void write_checks(FILE *out, const report_subject *subject) {
    const json_t *halves = json_object_get(subject->about, "halves");
    if (subject_member(subject, "study", "recommended_rank")) {
        html_template(out, " Ranks {ranks} were compared",
                      subject_member(subject, "study", "request"));
        html_template(out, ", and the evidence for rank {recommended_rank} was {evidence}.",
                      json_object_get(subject->about, "study"));
    }
    if (!halves)
        return;
    fprintf(out, " The model %s split-half validation (%s)",
            json_is_true(json_object_get(halves, "validated")) ? "passed" : "did not pass",
            is_text(json_object_get(halves, "method"), "s4c6t3")
                ? "S4C6T3: four splits, six combinations and three tests"
                : "two random halves of the samples");
    html_template(out, ", with a lowest Tucker congruence between halves of {lowest_cosine}.",
                  halves);
}

void write_methods(FILE *out, const report_subject *subject, const json_t *scores) {
    fputs("<h2>Methods</h2>\n<p id=\"methods\">", out);
    if (subject_member(subject, "tensor", "applied"))
        html_template(out, "The instrument's software applied these corrections: {applied}.",
                      json_object_get(subject->about, "tensor"));
    for (size_t i = 0; subject_step(subject, i); i++)
        write_step(out, subject, i);
    write_shape(out, subject);
    write_fit(out, subject);
    write_checks(out, subject);
    if (scores_are_fmax(scores))
        fputs(
            " Scores are given as each component's greatest fluorescence (Fmax), with any scaling "
            "reversed.",
            out);
    fputs("</p>\n", out);
    write_references(out, subject);
}
