#include "api/results/scores.h"

#include "api/diagnostics.h"
#include "api/formats/export/writers.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/modes.h"
#include "api/prepare/units.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

typedef struct score_sheet {
    polyad_model model;  /* in the units asked for */
    size_t count;        /* of the mode's columns */
    double *multipliers; /* of each of those */
    const json_t *about;
    int mode;
    json_t *columns;     /* of the log, by name */
    size_t next_outlier; /* rows are made in turn */
} score_sheet;

static const char *const DIAGNOSED[] = {"relative_error", "leverage", "outlier", NULL};

/* The entry farthest from 0, so that turning over two columns of a component changes nothing. */
static double peak_of(const double *values, size_t count, size_t stride) {
    double peak = 0;
    for (size_t i = 0; i < count; i++)
        peak = fabs(values[i * stride]) > fabs(peak) ? values[i * stride] : peak;
    return peak;
}

static size_t columns_in(const polyad_model *model, int mode) {
    return model->ranks[mode] ? model->ranks[mode] : model->rank;
}

static bool has_components(const polyad_model *model) {
    return polyad_model_kind(model)->traits & POLYAD_HAS_COMPONENTS;
}

static bool is_blank(const polyad_model *model, int mode, size_t row) {
    for (size_t r = 0; r < columns_in(model, mode); r++)
        if (factor_column(model, mode, r, false)[row] != 0)
            return false;
    return true;
}

static int sample_mode(const json_t *about, bool *is_eem) {
    eem_modes eem = {0};
    *is_eem = fluorescence_modes(NULL, about_modes(about), &eem) && eem.sample >= 0;
    return *is_eem ? eem.sample : modes_sample(about_modes(about));
}

static bool has_missing_cells(const json_t *about) {
    return json_number_value(json_object_get(json_object_get(about, "tensor"), "missing")) > 0 ||
           diagnostics_weights_id(about);
}

static bool scores_has_blank_row(const polyad_model *model, const json_t *about, int mode) {
    for (size_t i = 0; i < model->shape[mode]; i++)
        if (is_blank(model, mode, i) && !about_is_left_out(about, mode, i))
            return true;
    return false;
}

bool scores_need_diagnostics(const polyad_model *model, const json_t *about, scores_choice choice) {
    bool is_eem;
    const int mode = choice.mode < 0 ? sample_mode(about, &is_eem) : choice.mode;
    return has_missing_cells(about) && mode < model->order && model->factors[mode] &&
           scores_has_blank_row(model, about, mode);
}

static json_t *diagnosed(const score_sheet *sheet, const char *name, size_t index) {
    const json_t *modes = json_object_get(json_object_get(sheet->about, "diagnostics"), name);
    return json_array_get(json_array_get(modes, (size_t)sheet->mode), index);
}

static json_t *or_null(json_t *value) {
    return value ? json_incref(value) : json_null();
}

static json_t *values_json(const score_sheet *sheet, size_t row) {
    const polyad_model *model = &sheet->model;
    if (about_is_left_out(sheet->about, sheet->mode, row) ||
        (has_missing_cells(sheet->about) && json_is_null(diagnosed(sheet, "slice_error", row)) &&
         is_blank(model, sheet->mode, row)))
        return json_null();
    json_t *values = json_array();
    for (size_t r = 0; r < sheet->count; r++)
        values =
            json_appended(values, json_finite(sheet->multipliers[r] *
                                                  factor_column(model, sheet->mode, r, false)[row] +
                                              0.0));
    return values;
}

static json_t *sample_json(score_sheet *sheet, size_t row) {
    json_t *columns = json_array(), *column;
    const char *name;
    json_object_foreach(sheet->columns, name, column) {
        columns = json_appended(columns, or_null(json_array_get(column, row)));
    }
    json_t *label = json_array_get(modes_labels(about_modes(sheet->about), sheet->mode), row);
    const bool is_left_out = about_is_left_out(sheet->about, sheet->mode, row);
    json_t *sample =
        json_pack("{s:o, s:o, s:b, s:o, s:o}", "index", json_count(row), "label", or_null(label),
                  "left_out", is_left_out, "values", values_json(sheet, row), "columns", columns);
    if (!json_object_get(sheet->about, "diagnostics"))
        return sample;
    const json_t *outlier = diagnosed(sheet, "outliers", sheet->next_outlier);
    const bool is_outlier = outlier && (size_t)json_integer_value(outlier) == row;
    sheet->next_outlier += is_outlier;
    sample = json_with(sample, "relative_error", or_null(diagnosed(sheet, "slice_error", row)));
    sample = json_with(sample, "leverage",
                       or_null(is_left_out ? NULL : diagnosed(sheet, "leverage", row)));
    return json_with(sample, "outlier", json_boolean(is_outlier));
}

static json_t *table_json(score_sheet *sheet, const char *kind, const char *units) {
    json_t *components = json_array(), *columns = json_array(), *samples = json_array(), *column;
    for (size_t r = 0; r < sheet->count; r++) {
        const char *name = about_component_name(sheet->about, r);
        components =
            json_appended(components, name ? json_string(name) : json_sprintf("Component %zu", r));
    }
    const char *name;
    json_object_foreach(sheet->columns, name, column) {
        columns = json_appended(columns, json_string(name));
    }
    for (size_t i = 0; samples && i < sheet->model.shape[sheet->mode]; i++)
        samples = json_appended(samples, sample_json(sheet, i));
    return json_pack("{s:i, s:s?, s:s, s:s, s:o, s:o, s:o}", "mode", sheet->mode, "mode_name",
                     modes_name(about_modes(sheet->about), sheet->mode), "kind", kind, "units",
                     units, "components", components, "columns", columns, "samples", samples);
}

/* In place of a weight, a column has the norm of its slice of the core. */
static void weigh_by_core(const score_sheet *sheet, const polyad_array *core) {
    size_t stride = 1;
    for (int n = 0; n < sheet->mode; n++)
        stride *= core->shape[n];
    for (size_t i = 0, size = polyad_array_size(core); i < size; i++) {
        double *norm = &sheet->multipliers[i / stride % sheet->count];
        *norm = hypot(*norm, core->values[i]);
    }
}

/* Profiles that vary by slice give each slice of mode 0 a peak of its own. */
static void weigh_by_peaks(const score_sheet *sheet) {
    const polyad_model *model = &sheet->model;
    const size_t slices = model->shape[0], rows = model->shape[1];
    polyad_array profiles;
    if (polyad_model_array_named(model, "profiles", &profiles))
        for (size_t i = 0; i < slices * model->rank; i++)
            model->factors[0][i] *=
                peak_of(profiles.values + i / slices * slices * rows + i % slices, rows, slices);
    for (size_t r = 0; r < model->rank; r++)
        for (int n = 0; n < model->order; n++)
            if (n != sheet->mode && model->factors[n])
                sheet->multipliers[r] *=
                    peak_of(factor_column(model, n, r, false), model->shape[n], 1);
}

static bool fill_sheet(score_sheet *sheet, const polyad_model *model, bool is_fmax,
                       bool prepared_units, api_problem *problem) {
    if (model->is_complex)
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "A complex model has no table of scores. Download its factors.");
    if (sheet->mode >= model->order)
        return problem_set(problem, PROBLEM_INVALID, "/mode", "The model has modes 0 to %d.",
                           model->order - 1);
    if (!model->factors[sheet->mode])
        return problem_set(problem, PROBLEM_INVALID, "/mode",
                           "Mode %d has other profiles in each slice, and so no table of scores. "
                           "Ask for another mode, or download the factors.",
                           sheet->mode);
    if (is_fmax && !has_components(model))
        return problem_set(problem, PROBLEM_INVALID, "/kind",
                           "A %s model has no components, and so no Fmax. Ask for scores.",
                           polyad_model_kind(model)->title);
    sheet->count = columns_in(model, sheet->mode);
    sheet->multipliers = calloc(sheet->count, sizeof *sheet->multipliers);
    if (!sheet->multipliers || polyad_model_copy(&sheet->model, model, NULL) != POLYAD_OK)
        return problem_no_memory(problem);
    if (!prepared_units && !units_restore_model(about_modes(sheet->about), &sheet->model, problem))
        return false;
    polyad_array core;
    if (polyad_model_array_named(model, "core", &core))
        weigh_by_core(sheet, &core);
    else
        memcpy(sheet->multipliers, sheet->model.weights, sheet->count * sizeof(double));
    if (is_fmax)
        weigh_by_peaks(sheet);
    return true;
}

json_t *scores_json(const polyad_model *model, const json_t *about, scores_choice choice,
                    api_problem *problem) {
    const json_t *modes = about_modes(about);
    bool is_eem;
    const int samples = sample_mode(about, &is_eem);
    score_sheet sheet = {.about = about, .mode = choice.mode < 0 ? samples : choice.mode};
    sheet.columns = mode_member(modes, sheet.mode, "columns");
    const bool is_fmax =
        choice.kind == SCORES_FMAX || (choice.kind == SCORES_AUTOMATIC && is_eem &&
                                       sheet.mode == samples && has_components(model));
    json_t *table = NULL;
    if (fill_sheet(&sheet, model, is_fmax, choice.prepared_units, problem)) {
        table = table_json(&sheet, is_fmax ? "fmax" : "scores",
                           choice.prepared_units ? "prepared" : "original");
        if (!table)
            problem_no_memory(problem);
    }
    polyad_model_destroy(&sheet.model);
    free(sheet.multipliers);
    return table;
}

/* ---- CSV ---- */

static void write_cell(FILE *out, const json_t *value) {
    fputc(',', out);
    if (json_is_boolean(value))
        fputs(json_is_true(value) ? "true" : "false", out);
    else
        write_csv_cell(out, value);
}

static void write_cells(FILE *out, const json_t *values, size_t count) {
    for (size_t i = 0; i < count; i++)
        write_cell(out, json_array_get(values, i));
}

bool scores_write_csv(FILE *out, const json_t *table) {
    const json_t *columns = json_object_get(table, "columns");
    const json_t *components = json_object_get(table, "components");
    const json_t *samples = json_object_get(table, "samples");
    const json_t *name = json_object_get(table, "mode_name");
    const bool is_diagnosed = json_object_get(json_array_get(samples, 0), "outlier") != NULL;
    if (json_string_length(name) > 0)
        write_csv_cell(out, name);
    else
        fputs("sample", out);
    write_cells(out, columns, json_array_size(columns));
    write_cells(out, components, json_array_size(components));
    fputs(",left_out", out);
    for (size_t k = 0; is_diagnosed && DIAGNOSED[k]; k++)
        fprintf(out, ",%s", DIAGNOSED[k]);
    fputc('\n', out);
    for (size_t i = 0; i < json_array_size(samples); i++) {
        const json_t *sample = json_array_get(samples, i),
                     *label = json_object_get(sample, "label");
        write_csv_cell(out, json_is_null(label) ? json_object_get(sample, "index") : label);
        write_cells(out, json_object_get(sample, "columns"), json_array_size(columns));
        write_cells(out, json_object_get(sample, "values"), json_array_size(components));
        write_cell(out, json_object_get(sample, "left_out"));
        for (size_t k = 0; is_diagnosed && DIAGNOSED[k]; k++)
            write_cell(out, json_object_get(sample, DIAGNOSED[k]));
        fputc('\n', out);
    }
    return !ferror(out);
}
