#include "api/report/report.h"

#include "api/formats/export/export.h"
#include "api/json.h"
#include "api/report/html.h"
#include "api/report/methods.h"
#include "api/report/sections.h"
#include "api/results/scores.h"
#include "api/views/drawing.h"
#include "api/views/slice.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { SLICE_SIZE = 128, SLICES = 2, BYTES_PER_NUMBER = 48, NUMBERS_PER_SAMPLE = 24 };

/* Scripts and pictures come from the file itself, and no string can be parsed as markup. */
static const char HEAD[] =
    "<!doctype html>\n<html lang=\"en\" class=\"paper\">\n<head>\n<meta charset=\"utf-8\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; script-src "
    "'unsafe-inline' data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'\">\n";

size_t report_memory(const polyad_model *model) {
    size_t longest = 0;
    for (int mode = 0; mode < model->order; mode++)
        longest = model->shape[mode] > longest ? model->shape[mode] : longest;
    return BYTES_PER_NUMBER * ((size_t)3 * SLICES * SLICE_SIZE * SLICE_SIZE +
                               longest * (model->rank + NUMBERS_PER_SAMPLE));
}

static void write_title(FILE *out, const report_subject *subject, const char *tag) {
    const json_t *name = subject_member(subject, "tensor", "name");
    name = name ? name : subject_member(subject, "request", "name");
    const polyad_model *model = subject->model;
    fprintf(out, "<%s>Rank ", tag);
    if (subject_has(subject, POLYAD_RANK_PER_MODE))
        write_ranks_of(out, model);
    else
        fprintf(out, "%zu", model->rank);
    if (polyad_model_kind(model) != polyad_kind_at(0))
        fprintf(out, " %s", polyad_model_kind(model)->title);
    fputs(name ? " model of " : " model", out);
    html_text(out, json_string_value(name));
    fprintf(out, "</%s>\n", tag);
}

/* ---- What the figures are drawn from ---- */

typedef struct slice_error {
    double error;
    size_t index;
} slice_error;

static int by_error(const void *first, const void *second) {
    const slice_error *a = first, *b = second;
    return a->error != b->error ? (a->error > b->error) - (a->error < b->error)
                                : (a->index > b->index) - (a->index < b->index);
}

/* The indices of a mode with the median error and with the largest. False if none has an error. */
static bool find_examples(const report_subject *subject, int mode, size_t indices[SLICES]) {
    const json_t *errors =
        json_array_get(subject_member(subject, "diagnostics", "slice_error"), (size_t)mode);
    slice_error *known = calloc(json_array_size(errors) + 1, sizeof *known);
    size_t count = 0;
    for (size_t i = 0; known && i < json_array_size(errors); i++)
        if (json_is_number(json_array_get(errors, i)))
            known[count++] = (slice_error){json_number_value(json_array_get(errors, i)), i};
    if (count > 0) {
        qsort(known, count, sizeof *known, by_error);
        indices[0] = known[(count - 1) / 2].index;
        indices[1] = known[count - 1].index;
    }
    free(known);
    return count > 0;
}

static bool is_axis(const json_t *slice, const char *axis, int mode) {
    return json_integer_value(json_object_get(json_object_get(slice, axis), "mode")) == mode;
}

static json_t *example_slice(const report_subject *subject, slice_choice choice) {
    api_problem problem = {0};
    json_t *slice = slice_json(subject->tensor, subject->about, subject->model, choice, &problem);
    problem_clear(&problem);
    return slice;
}

/* A typical slice and the worst; or the only one, for a matrix. */
static json_t *example_slices(const report_subject *subject) {
    slice_choice choices[SLICES] = {slice_defaults(), slice_defaults()};
    choices[0].size = choices[1].size = SLICE_SIZE;
    json_t *first = subject->tensor ? example_slice(subject, choices[0]) : NULL;
    bool is_paged = false;
    for (int mode = 0; first && mode < subject->model->order; mode++) {
        size_t indices[SLICES];
        if (is_axis(first, "rows", mode) || is_axis(first, "columns", mode) ||
            !find_examples(subject, mode, indices))
            continue;
        for (int i = 0; i < SLICES; i++)
            choices[i].at[mode] = indices[i];
        is_paged = true;
    }
    if (!is_paged)
        return first ? json_pack("[o]", first) : json_array();
    json_decref(first);
    return json_pack("[o, o]", example_slice(subject, choices[0]),
                     example_slice(subject, choices[1]));
}

/* What the table of coupled tensors needs of the job. */
static json_t *coupling_json(const report_subject *subject) {
    json_t *coupled = subject_member(subject, "request", "coupled"), *names = json_array();
    for (size_t i = 0; i < json_array_size(coupled); i++) {
        json_t *name = subject_coupled_name(subject, i);
        names = json_appended(names, name ? json_incref(name) : json_null());
    }
    return json_pack("{s:O?, s:o, s:O?, s:O?}", "coupled", coupled, "names", names, "block_errors",
                     subject_member(subject, "result", "block_errors"), "block_weights",
                     subject_member(subject, "result", "block_weights"));
}

/* Projections are as large as the profiles, and no figure shows them. */
static bool write_drawn_arrays(FILE *out, const report_subject *subject) {
    polyad_model drawn = *subject->model;
    drawn.arrays = drawn.arrays ? calloc(drawn.array_count, sizeof *drawn.arrays) : NULL;
    drawn.array_count = 0;
    for (size_t i = 0; drawn.arrays && i < subject->model->array_count; i++)
        if (strcmp(subject->model->arrays[i].name, "projections") != 0)
            drawn.arrays[drawn.array_count++] = subject->model->arrays[i];
    const bool ok =
        (drawn.arrays || !subject->model->arrays) &&
        factor_format_named("json", &(api_problem){0})->write(out, &drawn, subject->about);
    free(drawn.arrays);
    return ok;
}

static bool write_contents(FILE *out, const report_subject *subject, json_t *scores) {
    json_t *contents =
        json_pack("{s:o, s:o, s:O?, s:O?, s:O?, s:o}", "drawing",
                  drawing_json(subject->model, subject->about, subject->tensor), "slices",
                  example_slices(subject), "scores", scores, "diagnostics",
                  json_object_get(subject->about, "diagnostics"), "halves",
                  json_object_get(subject->about, "halves"), "coupling", coupling_json(subject));
    FILE *json = contents ? html_open_json(out) : NULL;
    fputs("<script id=\"contents\" type=\"application/json\">[", out);
    bool ok = json && json_dumpf(contents, json, JSON_COMPACT) == 0 && fputc(',', json) != EOF &&
              write_drawn_arrays(json, subject);
    if (json)
        ok &= fclose(json) == 0;
    else
        errno = ENOMEM;
    fputs("]</script>\n", out);
    json_decref(contents);
    return ok;
}

bool report_write(FILE *out, const report_subject *subject, bool (*write_assets)(FILE *out)) {
    api_problem problem = {0};
    json_t *scores =
        scores_json(subject->model, subject->about, (scores_choice){.mode = -1}, &problem);
    fputs(HEAD, out);
    write_title(out, subject, "title");
    fputs("</head>\n<body>\n<main>\n", out);
    write_title(out, subject, "h1");
    write_summary(out, subject);
    write_methods(out, subject, scores);
    fputs("<h2>Loadings</h2>\n<noscript>The figures need JavaScript.</noscript>\n"
          "<div id=\"loadings\"></div>\n",
          out);
    write_data(out, subject);
    write_validation(out, subject);
    write_settings(out, subject);
    write_scores(out, subject, scores);
    if (!scores) {
        fputs("<h2>Scores</h2>\n<p>", out);
        html_text(out, problem.detail);
        fputs("</p>\n", out);
    }
    fputs("</main>\n", out);
    const bool ok = write_contents(out, subject, scores) && write_assets(out);
    fputs("</body>\n</html>\n", out);
    json_decref(scores);
    problem_clear(&problem);
    return ok && !ferror(out);
}
