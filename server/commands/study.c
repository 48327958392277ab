/* `polyad study`: the service's study, one fit after another. It exits as `polyad fit` does. */
#include "api/json.h"
#include "api/prepare/provenance.h"
#include "api/studies/plan.h"
#include "api/studies/run.h"
#include "server/commands/commands.h"
#include "server/commands/fit_help.h"
#include "server/commands/fit_output.h"
#include "server/commands/fit_request.h"
#include "server/commands/fit_results.h"
#include "server/commands/fit_signals.h"
#include "server/commands/study_report.h"

#include <stdlib.h>
#include <unistd.h>

typedef struct study_command {
    fit_arguments arguments;
    command_input input;
    study_run *run;
    json_t *report;
    api_problem problem;
} study_command;

static bool check_arguments(const fit_arguments *arguments, api_problem *problem) {
    const char *loadings = fit_flag_value(arguments, "loadings");
    if (!arguments->file)
        return problem_set(
            problem, PROBLEM_MALFORMED, NULL,
            "Name the file to study: polyad study FILE --ranks 2-6. --help says more.");
    if (!fit_flag_value(arguments, "ranks") && !fit_flag_value(arguments, "rank") &&
        !fit_argument(arguments, FLAG_REQUEST))
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--ranks, such as 2-6, is required.");
    if (loadings && !fit_flag_value(arguments, "intervals") &&
        !fit_argument(arguments, FLAG_REQUEST))
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "--loadings needs --intervals jackknife.");
    return results_check(arguments, problem) &&
           (!loadings || fit_check_output("loadings", loadings, arguments->file, problem));
}

static bool open_study(study_command *command) {
    const fit_arguments *arguments = &command->arguments;
    const request_context context = input_context(&command->input);
    api_problem *problem = &command->problem;
    json_t *body = fit_request_body(arguments, context.tensor->order, problem);
    if (body && request_leave_out(arguments, context.modes, body, problem))
        command->run = study_run_open(body, &context, arguments->threads, problem);
    const bool ok = command->run && results_suit(arguments, study_kind(body), problem);
    json_decref(body);
    return ok && results_rehearse(arguments, &command->input, 0, problem);
}

static void show_progress(void *context, size_t done, size_t total) {
    (void)context;
    if (done < total)
        fprintf(stderr, ERASE_LINE "fit %zu of %zu", done + 1, total);
    else
        fputs(ERASE_LINE, stderr);
}

static bool run_study(study_command *command) {
    const bool shows_progress =
        isatty(STDERR_FILENO) && !fit_argument(&command->arguments, FLAG_QUIET);
    const polyad_monitor monitor = {.threads = command->arguments.threads,
                                    .cancelled = is_interrupted};
    catch_signals();
    if (!study_run_all(command->run, &monitor, shows_progress ? show_progress : NULL,
                       &command->problem))
        return false;
    json_t *study = study_run_json(command->run, &command->problem);
    command->report = study ? json_with(json_object(), "study", study) : NULL;
    return command->report || (study && problem_no_memory(&command->problem));
}

/* Adds the halves and the intervals, which a study has only if it fitted them all. */
static bool add_stability(study_command *command) {
    const char *path = fit_flag_value(&command->arguments, "loadings");
    api_problem absent = {0};
    json_object_set_new(command->report, "validation",
                        study_run_validation(command->run, 0, &absent));
    json_t *intervals = study_run_intervals(command->run, path ? &command->problem : &absent);
    problem_clear(&absent);
    const bool ok = !path || (intervals && fit_write_file(path, study_write_intervals, intervals,
                                                          &command->problem));
    json_object_set_new(command->report, "intervals", intervals);
    return ok;
}

/* Without a rank to recommend there is no model, which is a failure only if a file was to have it.
 */
static bool add_model(study_command *command) {
    const fit_arguments *arguments = &command->arguments;
    study_job job = {0};
    if (!study_run_fit(command->run, 0, &job, &command->problem))
        return !results_has_files(arguments);
    polyad_result result = *job.result;
    preparation_warn(&command->input.tensor->stored, NULL, &result);
    const fitted_model fitted = {arguments, &command->input, job.request, &result,
                                 json_string_value(json_object_get(job.about, "validation"))};
    const bool ok = results_deliver(&fitted, command->report, &command->problem);
    json_decref(job.about);
    return ok;
}

static bool deliver(study_command *command) {
    const json_t *report = command->report;
    const bool has_stability = add_stability(command), has_model = add_model(command);
    if (fit_argument(&command->arguments, FLAG_JSON)) {
        fit_print_json(report);
    } else {
        study_print_comparison(json_object_get(report, "study"));
        fit_print_notes(json_object_get(report, "study"));
        if (json_object_get(report, "validation"))
            study_print_validation(json_object_get(report, "validation"));
        if (json_object_get(report, "intervals"))
            study_print_intervals(json_object_get(report, "intervals"));
        if (json_object_get(report, "result"))
            fit_print_results(report);
    }
    return fit_flush(&command->problem) && has_stability && has_model;
}

static int run_command(study_command *command, int argc, char **argv) {
    fit_arguments *arguments = &command->arguments;
    api_problem *problem = &command->problem;
    if (!command_arguments_read(IN_STUDY, argc, argv, arguments, problem))
        return EXIT_USAGE;
    if (fit_argument(arguments, FLAG_HELP))
        return fit_print_help(arguments, problem) ? EXIT_SUCCESS : EXIT_USAGE;
    const int status = check_arguments(arguments, problem)
                           ? input_open(&command->input, arguments, problem)
                           : EXIT_USAGE;
    if (status != EXIT_SUCCESS)
        return status;
    if (!open_study(command))
        return EXIT_USAGE;
    if (!fit_argument(arguments, FLAG_JSON))
        fit_print_input(command->input.as_read, command->input.description);
    return run_study(command) && deliver(command) ? status_after_signals() : EXIT_FAILURE;
}

int command_study(int argc, char **argv) {
    study_command command = {0};
    const int status = run_command(&command, argc, argv);
    if (status == EXIT_FAILURE || status == EXIT_USAGE)
        fit_print_problem(file_command_name(IN_STUDY), &command.problem);
    json_decref(command.report);
    study_run_close(command.run);
    input_destroy(&command.input);
    problem_clear(&command.problem);
    return status;
}
