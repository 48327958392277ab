/* The table of factor formats, and the one that is a table. */
#include "api/formats/export/writers.h"
#include "api/json.h"

#include <strings.h>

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

/* A line for each number, with its index and its label along each of the array's axes. */
static void write_csv_array(FILE *out, const polyad_array *array, const json_t *modes, int axes) {
    for (size_t at = 0, size = polyad_array_size(array); at < size; at++) {
        fprintf(out, "%s,%s", array->name, number_as_text(array->values[at]).text);
        size_t rest = at;
        for (int axis = 0; axis < array->order; rest /= array->shape[axis++]) {
            const size_t index = rest % array->shape[axis];
            const int mode = array->modes[axis];
            fprintf(out, ",%zu,", index);
            write_csv_cell(out, mode < 0 ? NULL : json_array_get(mode_labels(modes, mode), index));
        }
        for (int axis = array->order; axis < axes; axis++)
            fputs(",,", out);
        fputc('\n', out);
    }
}

static bool write_csv_arrays(FILE *out, const polyad_model *model, const json_t *about) {
    int axes = 0;
    for (size_t i = 0; i < model->array_count; i++)
        axes = model->arrays[i].order > axes ? model->arrays[i].order : axes;
    fputs("array,value", out);
    for (int axis = 0; axis < axes; axis++)
        fprintf(out, ",index_%d,label_%d", axis, axis);
    fputc('\n', out);
    for (const polyad_array *array = model->arrays; array < model->arrays + model->array_count;
         array++)
        write_csv_array(out, array, about_block_modes(about, array->block), axes);
    return !ferror(out);
}

static bool write_csv(FILE *out, const polyad_model *model, const json_t *about) {
    if (model->arrays)
        return write_csv_arrays(out, model, about);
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
