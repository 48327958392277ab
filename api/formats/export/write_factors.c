/* The table of factor formats, and the two that are text. */
#include "api/formats/export/writers.h"
#include "api/json.h"

#include <math.h>
#include <strings.h>

static void write_json_number(FILE *out, bool first, double value) {
    if (isfinite(value))
        fprintf(out, "%s%.17g", first ? "" : ",", value);
    else
        fputs(first ? "null" : ",null", out);
}

static void write_json_factors(FILE *out, const polyad_model *model, bool imaginary) {
    fprintf(out, ",\"%s\":[", imaginary ? "factors_imag" : "factors");
    for (int mode = 0; mode < model->order; mode++) {
        fputs(mode ? ",[" : "[", out);
        for (size_t row = 0; row < model->shape[mode]; row++) {
            fputs(row ? ",[" : "[", out);
            for (size_t r = 0; r < model->rank; r++)
                write_json_number(out, r == 0, factor_column(model, mode, r, imaginary)[row]);
            fputc(']', out);
        }
        fputc(']', out);
    }
    fputc(']', out);
}

static bool write_json_member(FILE *out, const char *name, const json_t *value) {
    return fprintf(out, ",\"%s\":", name) > 0 && json_dumpf(value, out, JSON_COMPACT) == 0;
}

static bool write_json(FILE *out, const polyad_model *model, const json_t *about) {
    fputs("{\"weights\":[", out);
    for (size_t r = 0; r < model->rank; r++)
        write_json_number(out, r == 0, model->weights[r]);
    fputc(']', out);
    write_json_factors(out, model, false);
    if (model->is_complex)
        write_json_factors(out, model, true);
    if (about_modes(about) && !write_json_member(out, "modes", about_modes(about)))
        return false;
    if (about_has_component_names(about) &&
        !write_json_member(out, "component_names", json_object_get(about, "component_names")))
        return false;
    fputs("}\n", out);
    return !ferror(out);
}

static void write_csv_column(FILE *out, const polyad_model *model, const json_t *about, int mode,
                             size_t component) {
    const json_t *modes = about_modes(about), *names = json_object_get(about, "component_names");
    const bool has_names = about_has_component_names(about),
               has_left_out = about_has_left_out(about);
    const json_t *name = json_object_get(json_array_get(modes, (size_t)mode), "name");
    const number_text weight = number_as_text(model->weights[component]);
    for (size_t row = 0; row < model->shape[mode]; row++) {
        fprintf(out, "%d,", mode);
        write_csv_cell(out, name);
        fprintf(out, ",%zu,", row);
        write_csv_cell(out, json_array_get(mode_labels(modes, mode), row));
        fprintf(out, ",%zu,%s", component, weight.text);
        for (int part = 0; part <= model->is_complex; part++)
            fprintf(out, ",%s",
                    number_as_text(factor_column(model, mode, component, part)[row]).text);
        if (has_names) {
            fputc(',', out);
            write_csv_cell(out, json_array_get(names, component));
        }
        if (has_left_out)
            fputs(about_is_left_out(about, mode, row) ? ",true" : ",false", out);
        fputc('\n', out);
    }
}

static bool write_csv(FILE *out, const polyad_model *model, const json_t *about) {
    fprintf(out, "mode,mode_name,index,label,component,weight,value%s%s%s\n",
            model->is_complex ? ",value_imag" : "",
            about_has_component_names(about) ? ",component_name" : "",
            about_has_left_out(about) ? ",left_out" : "");
    for (int mode = 0; mode < model->order; mode++)
        for (size_t component = 0; component < model->rank; component++)
            write_csv_column(out, model, about, mode, component);
    return !ferror(out);
}

const factor_format *factor_format_named(const char *name, api_problem *problem) {
    static const factor_format FORMATS[] = {
        {"json", "application/json", write_json},
        {"npz", "application/octet-stream", write_npz},
        {"mat", "application/octet-stream", write_mat},
        {"csv", "text/csv; charset=utf-8", write_csv},
    };
    for (size_t i = 0; i < sizeof FORMATS / sizeof *FORMATS; i++)
        if (strcasecmp(FORMATS[i].name, name) == 0)
            return &FORMATS[i];
    problem_set(problem, PROBLEM_INVALID, NULL,
                "Factors are written as json, npz, mat or csv, not \"%.80s\".", name);
    return NULL;
}
