#include "api/report/sections.h"

#include "api/about.h"
#include "api/prepare/modes.h"
#include "api/prepare/provenance.h"
#include "api/report/html.h"

#include <stdlib.h>

enum { MOST_ROWS = 2000, MOST_LABELS = 200 };

typedef struct titled_member {
    const char *title, *part, *name;
} titled_member;

static void write_figure(FILE *out, const char *title, const json_t *value) {
    if (!value)
        return;
    fprintf(out, "<div><dt>%s</dt>", title);
    html_element(out, "dd", value);
    fputs("</div>", out);
}

/* `members` ends with {0}. */
static void write_figures(FILE *out, const report_subject *subject, const titled_member *members) {
    for (const titled_member *member = members; member->title; member++)
        write_figure(out, member->title, subject_member(subject, member->part, member->name));
}

/* ---- The fit and its warnings ---- */

static bool is_listed(const json_t *list, size_t count, const json_t *value) {
    for (size_t i = 0; i < count; i++)
        if (json_equal(json_array_get(list, i), value))
            return true;
    return false;
}

static void write_warnings(FILE *out, const report_subject *subject) {
    static const char *const PARTS[] = {"result", "diagnostics", "tensor"};
    json_t *all = json_array();
    for (size_t i = 0; i < sizeof PARTS / sizeof *PARTS; i++)
        json_array_extend(all, subject_member(subject, PARTS[i], "warnings"));
    fputs("<h2>Warnings</h2>\n", out);
    for (size_t i = 0; i < json_array_size(all); i++)
        if (!is_listed(all, i, json_array_get(all, i))) {
            fputs("<p class=\"note warning\">", out);
            html_value(out, json_array_get(all, i));
            fputs("</p>\n", out);
        }
    if (!json_object_get(subject->about, "diagnostics"))
        fputs("<p class=\"note warning\">The model could not be checked against its data, so there "
              "are no diagnostics here.</p>\n",
              out);
    else if (all && json_array_size(all) == 0)
        fputs("<p>There are none.</p>\n", out);
    json_decref(all);
}

void write_summary(FILE *out, const report_subject *subject) {
    static const titled_member FIGURES[] = {{"Relative error", "result", "relative_error"},
                                            {"Held-out error", "result", "held_out_error"},
                                            {"Core consistency", "diagnostics", "core_consistency"},
                                            {"Cross-product gap", "result", "cross_product_gap"},
                                            {"Huber delta", "result", "huber_delta"},
                                            {"Starts that agree", "result", "agreeing_starts"},
                                            {"Iterations", "result", "iterations"},
                                            {"Ended", "result", "stop_reason"},
                                            {0}};
    const json_t *loss = subject_member(subject, "request", "loss");
    fputs("<dl class=\"figures\">", out);
    if (loss && !is_text(loss, polyad_loss_name(POLYAD_FROBENIUS)))
        write_figure(out, "Objective", subject_member(subject, "result", "objective"));
    write_figures(out, subject, FIGURES);
    fputs("</dl>\n", out);
    write_warnings(out, subject);
}

/* ---- The data ---- */

static void write_left_out(FILE *out, const report_subject *subject, int mode) {
    const json_t *indices = about_left_out(subject->about, mode);
    const size_t count = json_array_size(indices);
    for (size_t i = 0; i < count && i < MOST_LABELS; i++) {
        fputs(i ? ", " : "", out);
        write_index_label(out, subject, mode,
                          (size_t)json_integer_value(json_array_get(indices, i)));
    }
    if (count > MOST_LABELS)
        fprintf(out, " and %zu more", count - MOST_LABELS);
    fputs(count ? "" : "–", out);
}

static void write_labels(FILE *out, const report_subject *subject, int mode) {
    if (mode_member(about_modes(subject->about), mode, "slice_labels")) {
        fputs("each slice's own", out);
        return;
    }
    write_index_label(out, subject, mode, 0);
    fputs(" to ", out);
    write_index_label(out, subject, mode, subject->model->shape[mode] - 1);
}

static void write_steps(FILE *out, const report_subject *subject) {
    const json_t *tensor = json_object_get(subject->about, "tensor");
    fputs("<h2>Preparation</h2>\n", out);
    if (subject_member(subject, "tensor", "applied"))
        html_template(out, "<p>The instrument's software had applied: {applied}.</p>\n", tensor);
    if (step_count(tensor) == 0) {
        fputs(subject_member(subject, "tensor", "source")
                  ? "<p class=\"note warning\">The data was prepared, but the record of its steps "
                    "was deleted with it. The methods above lack them.</p>\n"
                  : "<p>The data was fitted as it was read.</p>\n",
              out);
        return;
    }
    fputs("<ol>", out);
    for (size_t i = 0; i < step_count(tensor); i++) {
        char *words = step_in_words(tensor, i);
        fputs("<li><code>", out);
        html_text(out, words);
        fputs("</code></li>\n", out);
        free(words);
    }
    fputs("</ol>\n", out);
}

void write_data(FILE *out, const report_subject *subject) {
    static const titled_member FIGURES[] = {
        {"Negative cells", "tensor", "negative"}, {"Norm", "tensor", "norm"}, {0}};
    json_t *missing = subject_member(subject, "tensor", "missing");
    const json_int_t padding = subject_padding(subject);
    missing = missing && padding ? json_integer(json_integer_value(missing) - padding)
                                 : json_incref(missing);
    fputs("<h2>Data</h2>\n<dl class=\"figures\">", out);
    write_figure(out, "Layout", subject_member(subject, "tensor", "layout"));
    write_figure(out, "Missing cells", missing);
    json_decref(missing);
    write_figures(out, subject, FIGURES);
    fputs("</dl>\n", out);
    fputs("<table><thead><tr><th>Mode<th>Length<th>Labels<th>Left out of the fit</thead>\n", out);
    for (int mode = 0; mode < subject->model->order; mode++) {
        fprintf(out, "<tr><td>%d: ", mode);
        write_mode_name(out, about_modes(subject->about), mode);
        fputs("<td>", out);
        write_length(out, subject, mode);
        fputs("<td>", out);
        write_labels(out, subject, mode);
        fputs("<td>", out);
        write_left_out(out, subject, mode);
        fputs("</tr>\n", out);
    }
    fputs("</table>\n<div id=\"slices\"></div>\n", out);
    write_steps(out, subject);
}

static void write_request(FILE *out, const char *title, json_t *request) {
    const char *name;
    json_t *value;
    if (!request)
        return;
    fprintf(out, "<h2>%s</h2>\n<table>", title);
    json_object_foreach(request, name, value) {
        fputs("<tr><th scope=\"row\">", out);
        html_text(out, name);
        fputs("</th><td>", out);
        html_value(out, value);
        fputs("</tr>\n", out);
    }
    fputs("</table>\n", out);
}

/* Given factors are not spelt out. */
static json_t *brief_request(json_t *request) {
    json_t *brief = json_copy(request);
    if (json_object_get(json_object_get(brief, "init"), "factors"))
        json_object_set_new(brief, "init", json_string("given"));
    return brief;
}

void write_settings(FILE *out, const report_subject *subject) {
    json_t *fit = brief_request(json_object_get(subject->about, "request"));
    json_t *study = brief_request(subject_member(subject, "study", "request"));
    write_request(out, "Settings of the fit", fit);
    write_request(out, "Settings of the study", study);
    json_decref(fit);
    json_decref(study);
}

/* ---- Validation ---- */

static void write_notes(FILE *out, const json_t *notes) {
    for (size_t i = 0; i < json_array_size(notes); i++)
        html_element(out, "p", json_array_get(notes, i));
}

static void write_ranks(FILE *out, const json_t *rows) {
    fputs("<table><thead><tr><th>Rank<th>Solver<th>Relative error<th>Held-out error<th>Core "
          "consistency (%)<th>Lowest cosine<th>Validated</thead>\n",
          out);
    for (size_t i = 0; i < json_array_size(rows); i++)
        html_template(out,
                      "<tr><td>{rank}<td>{solver}<td>{relative_error}<td>{held_out_error}"
                      "<td>{core_consistency}<td>{lowest_cosine}<td>{validated}</tr>\n",
                      json_array_get(rows, i));
    fputs("</table>\n", out);
}

void write_validation(FILE *out, const report_subject *subject) {
    const json_t *rows = subject_member(subject, "study", "comparison");
    fputs("<h2>Validation</h2>\n", out);
    write_notes(out, subject_member(subject, "study", "notes"));
    write_notes(out, subject_member(subject, "diagnostics", "notes"));
    if (subject_member(subject, "study", "recommended_rank"))
        html_template(out,
                      "<p><b>Rank {recommended_rank} is recommended, on {evidence} evidence.</b> "
                      "{reason}</p>\n",
                      json_object_get(subject->about, "study"));
    if (rows)
        write_ranks(out, rows);
    if (!json_object_get(subject->about, "halves") && subject_has(subject, POLYAD_HAS_COMPONENTS))
        fputs("<p>This model has not been validated on halves of the samples. A study does "
              "that.</p>\n",
              out);
    fputs("<div id=\"halves\"></div>\n<div id=\"outliers\"></div>\n", out);
}

/* ---- Scores ---- */

bool scores_are_fmax(const json_t *scores) {
    return is_text(json_object_get(scores, "kind"), "fmax");
}

static void write_sample(FILE *out, const json_t *sample, size_t components) {
    const json_t *label = json_object_get(sample, "label");
    const json_t *values = json_object_get(sample, "values");
    const json_t *columns = json_object_get(sample, "columns");
    fputs("<tr><td>", out);
    html_label(out, json_is_null(label) ? json_object_get(sample, "index") : label);
    for (size_t i = 0; i < json_array_size(columns); i++) {
        fputs("<td>", out);
        html_label(out, json_array_get(columns, i));
    }
    for (size_t r = 0; r < json_array_size(values); r++)
        html_element(out, "td", json_array_get(values, r));
    if (!json_is_array(values))
        fprintf(out, "<td colspan=\"%zu\">%s", components,
                json_is_true(json_object_get(sample, "left_out")) ? "left out" : "no data");
    fputs("</tr>\n", out);
}

void write_scores(FILE *out, const report_subject *subject, const json_t *scores) {
    const json_t *samples = json_object_get(scores, "samples");
    const json_t *titles[] = {json_object_get(scores, "columns"),
                              json_object_get(scores, "components")};
    if (!scores)
        return;
    fprintf(out,
            "<h2>Scores</h2>\n<div id=\"scores\"></div>\n<h3>%s</h3>\n<div class=\"scroll\"><table "
            "class=\"dense\"><thead><tr><th>Label",
            scores_are_fmax(scores)   ? "Fmax, each component's greatest fluorescence"
            : subject->model->weights ? "Scores, times the weights"
                                      : "Scores");
    for (size_t list = 0; list < 2; list++)
        for (size_t i = 0; i < json_array_size(titles[list]); i++)
            html_element(out, "th", json_array_get(titles[list], i));
    fputs("</thead>\n", out);
    for (size_t i = 0; i < json_array_size(samples) && i < MOST_ROWS; i++)
        write_sample(out, json_array_get(samples, i), json_array_size(titles[1]));
    fputs("</table></div>\n", out);
    if (json_array_size(samples) > MOST_ROWS)
        fprintf(out, "<p>These are the first %d of %zu. The scores' CSV has them all.</p>\n",
                MOST_ROWS, json_array_size(samples));
}
