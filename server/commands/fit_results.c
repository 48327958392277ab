#include "server/commands/fit_results.h"

#include "api/diagnostics.h"
#include "api/formats/export/export.h"
#include "api/json.h"
#include "api/prepare/provenance.h"
#include "server/commands/fit_output.h"

static const factor_format *format_of(const char *path, api_problem *problem) {
    const factor_format *format = factor_format_named(extension_of(path).text, problem);
    if (!format)
        problem_set(problem, PROBLEM_MALFORMED, NULL,
                    "--out %s must end in .npz, .mat, .csv or .json, which sets the format.", path);
    return format;
}

bool results_check(const fit_arguments *arguments, api_problem *problem) {
    for (size_t i = 0; i < arguments->count; i++) {
        const given_flag *given = &arguments->given[i];
        if (given->flag->use == FLAG_OUT &&
            !(format_of(given->value, problem) &&
              fit_check_output(given->flag->name, given->value, arguments->file, problem)))
            return false;
    }
    return true;
}

json_t *results_report(const fitted_model *fitted, bool is_in_a_hurry) {
    const job_request *request = fitted->request;
    json_t *tensor = json_copy(fitted->input->description), *echo = request_echo(request);
    json_object_del(tensor, "modes");
    if (request->init_job)
        echo = json_with(echo, "init", json_string(request->init_job));
    json_t *report = json_pack("{s:o, s:o, s:o}", "tensor", tensor, "request", echo, "result",
                               request_result_json(request, fitted->result));
    if (!fit_argument(fitted->arguments, FLAG_DIAGNOSTICS) || is_in_a_hurry)
        return report;
    api_problem problem = {0};
    polyad_tensor labelled = fitted->input->tensor->stored.tensor;
    labelled.labels = &request->labels;
    json_t *diagnostics =
        diagnostics_json(&labelled, &request->holdout, &fitted->result->model, &problem);
    if (!diagnostics)
        fit_print_message("warning: ", problem.detail);
    return diagnostics ? json_with(report, "diagnostics", diagnostics) : report;
}

typedef struct model_file {
    const factor_format *format;
    const polyad_model *model;
    const json_t *modes;
} model_file;

static bool write_model(FILE *out, const void *context) {
    const model_file *file = context;
    return file->format->write(out, file->model, file->modes);
}

bool results_write(const fitted_model *fitted, api_problem *problem) {
    const fit_arguments *arguments = fitted->arguments;
    json_t *modes = json_copy(json_object_get(fitted->input->description, "modes"));
    bool written =
        preparation_attach(modes, fitted->input->description) || problem_no_memory(problem);
    for (size_t i = 0; i < arguments->count; i++) {
        const given_flag *given = &arguments->given[i];
        if (given->flag->use != FLAG_OUT)
            continue;
        const model_file file = {format_of(given->value, problem), &fitted->result->model, modes};
        written &= fit_write_file(given->value, write_model, &file, problem);
    }
    json_decref(modes);
    return written;
}
