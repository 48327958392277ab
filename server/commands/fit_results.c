#include "server/commands/fit_results.h"

#include "api/about.h"
#include "api/diagnostics.h"
#include "api/formats/export/export.h"
#include "api/json.h"
#include "api/prepare/modes.h"
#include "api/prepare/provenance.h"
#include "api/prepare/units.h"
#include "api/results/openfluor.h"
#include "api/results/scores.h"
#include "server/commands/fit_output.h"
#include "server/commands/fit_request.h"
#include "server/commands/fit_samples.h"
#include "server/commands/fit_signals.h"
#include "server/commands/fit_values.h"
#include "server/web/report.h"

#include <stdlib.h>
#include <string.h>

/* A model with what is known of it, on its way to one file. */
typedef struct model_file {
    const fit_arguments *arguments;
    const polyad_model *model;
    json_t *about;
    const char *path; /* NULL for a rehearsal */
    const polyad_tensor *tensor, *weights;
} model_file;

static bool has_units(const fit_arguments *arguments, const char *units) {
    const char *asked = fit_flag_value(arguments, "units");
    return asked && strcmp(asked, units) == 0;
}

/* ---- The factors ---- */

static const factor_format *format_of(const char *path, api_problem *problem) {
    const factor_format *format = factor_format_named(extension_of(path).text, problem);
    if (!format)
        problem_set(problem, PROBLEM_MALFORMED, NULL,
                    "--out %s must end in .npz, .mat, .csv, .json or .html, which sets the format.",
                    path);
    return format;
}

static bool write_factors(FILE *out, const void *context) {
    const model_file *file = context;
    return format_of(file->path, &(api_problem){0})->write(out, file->model, file->about);
}

static bool save_factors(const model_file *file, api_problem *problem) {
    if (!has_units(file->arguments, "original"))
        return !file->path || fit_write_file(file->path, write_factors, file, problem);
    polyad_model model = {0};
    const model_file restored = {file->arguments, &model, json_deep_copy(file->about),
                                 .path = file->path};
    const bool ok =
        restored.about && polyad_model_copy(&model, file->model, NULL) == POLYAD_OK
            ? units_restore_download(restored.about, &model, problem) &&
                  (!file->path || fit_write_file(file->path, write_factors, &restored, problem))
            : problem_no_memory(problem);
    polyad_model_destroy(&model);
    json_decref(restored.about);
    return ok;
}

/* ---- Scores and OpenFluor text ---- */

static scores_choice choice_of(const model_file *file) {
    const json_t *request = json_object_get(file->about, "request");
    const int mode = free_mode_of(json_object_get(request, "modes"), file->model->order);
    return (scores_choice){mode, SCORES_AUTOMATIC, has_units(file->arguments, "prepared")};
}

static json_t *scores_of(const model_file *file, api_problem *problem) {
    return scores_json(file->model, file->about, choice_of(file), problem);
}

static bool write_scores(FILE *out, const void *table) {
    return scores_write_csv(out, table);
}

static bool save_scores(const model_file *file, api_problem *problem) {
    json_t *table = scores_of(file, problem);
    const bool ok =
        table && (!file->path || fit_write_file(file->path, write_scores, table, problem));
    json_decref(table);
    return ok;
}

static json_t *header_of(const fit_arguments *arguments, api_problem *problem) {
    const fields header = {json_object(), "", problem};
    bool ok = header.object || problem_no_memory(problem);
    for (size_t i = 0; ok && i < arguments->count; i++) {
        const char *text = arguments->given[i].value, *value = strchr(text, '=');
        if (arguments->given[i].flag->use != FLAG_ABOUT)
            continue;
        ok = value ? json_object_setn_new(header.object, text, (size_t)(value - text),
                                          json_text(value + 1)) == 0 ||
                         problem_no_memory(problem)
                   : problem_set(problem, PROBLEM_MALFORMED, NULL,
                                 "--about takes KEY=TEXT, not \"%.60s\".", text);
    }
    if (ok && fields_check(&header, (const char *const[]){OPENFLUOR_KEYS, NULL}))
        return header.object;
    json_decref(header.object);
    return NULL;
}

static bool write_text(FILE *out, const void *text) {
    return fputs(text, out) >= 0;
}

static bool save_openfluor(const model_file *file, api_problem *problem) {
    json_t *header = header_of(file->arguments, problem);
    char *text = header ? openfluor_text(file->model, file->about, header, problem) : NULL;
    const bool ok = text && (!file->path || fit_write_file(file->path, write_text, text, problem));
    free(text);
    json_decref(header);
    return ok;
}

/* ---- The report ---- */

static bool is_report(const given_flag *given) {
    return given->flag->use == FLAG_OUT && strcmp(extension_of(given->value).text, "html") == 0;
}

static bool write_report(FILE *out, const void *context) {
    const model_file *file = context;
    return web_write_report(out, file->model, file->about,
                            file->tensor->values ? file->tensor : NULL);
}

static bool save_report(const model_file *file, api_problem *problem) {
    return !file->path || fit_write_file(file->path, write_report, file, problem);
}

/* ---- All of them ---- */

static bool (*saver_of(const given_flag *given))(const model_file *, api_problem *) {
    const flag_use use = given->flag->use;
    return is_report(given)        ? save_report
           : use == FLAG_OUT       ? save_factors
           : use == FLAG_SCORES    ? save_scores
           : use == FLAG_OPENFLUOR ? save_openfluor
                                   : NULL;
}

static bool save_all(model_file file, bool is_rehearsal, api_problem *problem) {
    bool ok = true;
    for (size_t i = 0; i < file.arguments->count; i++) {
        const given_flag *given = &file.arguments->given[i];
        file.path = is_rehearsal ? NULL : given->value;
        ok &= !saver_of(given) || saver_of(given)(&file, problem);
    }
    return ok;
}

bool results_has_files(const fit_arguments *arguments) {
    for (size_t i = 0; i < arguments->count; i++)
        if (saver_of(&arguments->given[i]))
            return true;
    return false;
}

bool results_check(const fit_arguments *arguments, api_problem *problem) {
    if (fit_flag_value(arguments, "units") && !has_units(arguments, "original") &&
        !has_units(arguments, "prepared"))
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--units takes original or prepared.");
    for (size_t i = 0; i < arguments->count; i++) {
        const given_flag *given = &arguments->given[i];
        if ((saver_of(given) == save_factors && !format_of(given->value, problem)) ||
            (saver_of(given) &&
             !fit_check_output(given->flag->name, given->value, arguments->file, problem)))
            return false;
    }
    return true;
}

/* Adds the names that --names gives. */
static bool name_components(const fit_arguments *arguments, size_t rank, json_t *about,
                            api_problem *problem) {
    const char *given = fit_flag_value(arguments, "names");
    json_t *names = given ? labels_of(given, problem) : NULL;
    short_text space;
    for (size_t r = 0; r < json_array_size(names); r++)
        json_array_set_new(names, r, json_text(label_key(json_array_get(names, r), &space)));
    return !given || (set_flag_member(about, "component_names", names, problem) &&
                      component_names_check(&(fields){about, "", problem}, rank));
}

bool results_suit(const fit_arguments *arguments, const polyad_kind_info *kind,
                  api_problem *problem) {
    if (fit_flag_value(arguments, "names") && !(kind->traits & POLYAD_HAS_COMPONENTS))
        return problem_set(problem, PROBLEM_INVALID, NULL, "A %s model has no components to name.",
                           kind->title);
    return !fit_argument(arguments, FLAG_OPENFLUOR) || openfluor_takes(kind, problem);
}

bool results_rehearse(const fit_arguments *arguments, const command_input *input, size_t rank,
                      api_problem *problem) {
    const polyad_tensor *tensor = &input->tensor->stored.tensor;
    json_t *about = json_pack("{s:O}", "modes", json_object_get(input->description, "modes"));
    bool ok = about ? name_components(arguments, rank, about, problem) : problem_no_memory(problem);
    json_object_del(about, "component_names");
    if (ok && (fit_argument(arguments, FLAG_SCORES) || fit_argument(arguments, FLAG_OPENFLUOR) ||
               fit_argument(arguments, FLAG_ABOUT) || has_units(arguments, "original"))) {
        polyad_model model = {0};
        polyad_error error;
        json_t *header = header_of(arguments, problem);
        ok = header &&
             (polyad_model_create(&model, tensor->order, tensor->shape, 1,
                                  tensor->element == POLYAD_COMPLEX128, &error) == POLYAD_OK ||
              problem_from_error(problem, &error));
        for (int mode = 0; ok && mode < model.order; mode++)
            model.factors[mode][0] = 1;
        ok = ok && save_all((model_file){arguments, &model, .about = about}, true, problem);
        polyad_model_destroy(&model);
        json_decref(header);
    }
    json_decref(about);
    return ok;
}

static json_t *describe(const fitted_model *fitted) {
    json_t *description = fitted->input->description;
    json_t *about = request_describe_model(fitted->request, fitted->result);
    json_t *tensor = json_copy(description);
    const char *slash = strrchr(fitted->arguments->file, '/');
    json_object_del(tensor, "modes");
    if (!json_object_get(tensor, "name"))
        tensor = json_with(tensor, "name",
                           json_text(slash && slash[1] ? slash + 1 : fitted->arguments->file));
    json_t *warnings = json_copy(json_object_get(description, "warnings"));
    if (description != fitted->input->as_read)
        json_array_extend(warnings, json_object_get(fitted->input->as_read, "warnings"));
    about = json_with(about, "tensor", json_with(tensor, "warnings", warnings));
    about = json_with(about, "modes", json_copy(about_modes(about)));
    if (fitted->validation)
        about = json_with(about, "validation", json_string(fitted->validation));
    if (about && preparation_attach(about_modes(about), description))
        return about;
    json_decref(about);
    return NULL;
}

/* The table of scores needs them too, to tell a sample with no data from one with no signal. */
static void diagnose(const model_file *file) {
    const fit_arguments *arguments = file->arguments;
    bool is_needed = fit_argument(arguments, FLAG_DIAGNOSTICS) ||
                     (fit_argument(arguments, FLAG_SCORES) &&
                      scores_need_diagnostics(file->model, file->about, choice_of(file)));
    for (size_t i = 0; i < arguments->count; i++)
        is_needed |= is_report(&arguments->given[i]);
    api_problem problem = {0};
    if (is_needed && file->tensor->values && !is_interrupted(NULL) &&
        json_object_set_new(file->about, "diagnostics",
                            diagnostics_json(*file->tensor, file->weights, file->model, file->about,
                                             &problem)) != 0)
        fit_print_message("warning: ", problem.detail);
}

static bool fill_report(const fitted_model *fitted, const model_file *file, json_t *report) {
    const job_request *request = fitted->request;
    json_t *echo = request_echo(request), *result = request_result_json(request, fitted->result);
    json_t *names = json_object_get(file->about, "component_names");
    json_t *diagnostics = fit_argument(fitted->arguments, FLAG_DIAGNOSTICS)
                              ? json_object_get(file->about, "diagnostics")
                              : NULL;
    if (request->init_job)
        echo = json_with(echo, "init", json_string(request->init_job));
    if (json_is_array(names))
        result = json_with(result, "component_names", json_incref(names));
    json_t *tensor = json_copy(fitted->input->description);
    json_object_del(tensor, "modes");
    return json_object_update_new(
               report, json_pack("{s:o, s:o, s:o, s:O*, s:o*}", "tensor", tensor, "request", echo,
                                 "result", result, "diagnostics", diagnostics, "samples",
                                 diagnostics ? scores_of(file, &(api_problem){0}) : NULL)) == 0;
}

bool results_deliver(const fitted_model *fitted, json_t *report, api_problem *problem) {
    const model_file file = {fitted->arguments, &fitted->result->model, .about = describe(fitted),
                             .tensor = &fitted->input->tensor->stored.tensor,
                             .weights = fitted->request->fit.cell_weights};
    if (!file.about)
        return problem_no_memory(problem);
    bool ok = name_components(fitted->arguments, file.model->rank, file.about, problem);
    if (!ok)
        json_object_del(file.about, "component_names");
    diagnose(&file);
    ok &= fill_report(fitted, &file, report) || problem_no_memory(problem);
    json_object_set(file.about, "result", json_object_get(report, "result"));
    json_object_set(file.about, "study", json_object_get(report, "study"));
    json_object_set(file.about, "halves", json_object_get(report, "validation"));
    ok &= save_all(file, false, problem);
    json_decref(file.about);
    return ok;
}

void fit_print_notes(const json_t *document) {
    const json_t *notes = json_object_get(document, "notes");
    fflush(stdout);
    for (size_t i = 0; i < json_array_size(notes); i++)
        fit_print_message("note: ", json_string_value(json_array_get(notes, i)));
}

void fit_print_results(const json_t *report) {
    fit_print_report(report);
    fit_print_notes(json_object_get(report, "diagnostics"));
    if (json_object_get(report, "samples"))
        fit_print_samples(json_object_get(report, "samples"));
    fit_print_findings(report);
}
