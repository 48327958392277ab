/* Exits with 0 after a fit, 1 if it could not be made or saved, 2 for a mistake in the flags, and
 * 128 plus the signal after an interrupt, which still saves and reports the best model so far. */
#include "server/commands/fit.h"

#include "api/columns/by_columns.h"
#include "api/prepare/provenance.h"
#include "api/result.h"
#include "server/commands/commands.h"
#include "server/commands/fit_help.h"
#include "server/commands/fit_output.h"
#include "server/commands/fit_request.h"
#include "server/commands/fit_results.h"
#include "server/commands/fit_signals.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double PROGRESS_SECONDS = 0.1;

typedef struct fit_command {
    const fit_engine *engine; /* NULL for this process alone */
    fit_arguments arguments;
    command_input input;
    job_request request;
    polyad_result result;
    FILE *trace;
    bool shows_progress;
    double next_progress;
    api_problem problem;
} fit_command;

static void show_progress(void *context, const polyad_point *point) {
    fit_command *command = context;
    if (command->trace) {
        json_t *line = point_json(point);
        json_dumpf(line, command->trace, JSON_COMPACT);
        fputc('\n', command->trace);
        json_decref(line);
    }
    if (command->shows_progress && point->seconds >= command->next_progress) {
        fprintf(stderr, ERASE_LINE "iteration %zu   error %.6g   %.1f s", point->iteration,
                point->relative_error, point->seconds);
        command->next_progress = point->seconds + PROGRESS_SECONDS;
    }
}

static bool check_arguments(const fit_arguments *arguments, api_problem *problem) {
    if (!arguments->file)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "Name the file to fit: polyad fit FILE --rank R. --help says more.");
    if (!fit_flag_value(arguments, "rank") && !fit_argument(arguments, FLAG_INIT) &&
        !fit_argument(arguments, FLAG_REQUEST) && !fit_flag_value(arguments, "model"))
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "--rank, the number of components, is required.");
    const char *trace = fit_argument(arguments, FLAG_TRACE);
    return results_check(arguments, problem) &&
           (!trace || fit_check_distinct("trace", trace, arguments->file, problem));
}

static bool read_request(fit_command *command) {
    const request_context context = input_context(&command->input);
    const polyad_tensor *tensor = context.tensor;
    api_problem *problem = &command->problem;
    json_t *body = fit_request_body(&command->arguments, tensor->order, problem);
    const bool parsed =
        body && request_leave_out(&command->arguments, context.modes, body, problem) &&
        request_parse(body, &context, &command->request, problem) &&
        results_suit(&command->arguments, polyad_request_kind(&command->request.fit), problem) &&
        results_rehearse(&command->arguments, &command->input, command->request.fit.rank, problem);
    json_decref(body);
    if (parsed && command->engine)
        return command->engine->check(command->engine->context, &command->request, problem);
    if (parsed && command->request.processes > 1)
        return problem_set(
            problem, PROBLEM_INVALID, "/processes",
            "`polyad fit` is one process. For several, run polyad-mpi under mpirun.");
    return parsed &&
           request_check(&command->request, tensor, command->arguments.threads, NULL, problem);
}

static bool cannot_trace(fit_command *command) {
    return problem_set(&command->problem, PROBLEM_INTERNAL, NULL, "Cannot write %s: %s.",
                       fit_argument(&command->arguments, FLAG_TRACE), strerror(errno));
}

static bool run_fit(fit_command *command) {
    const char *trace = fit_argument(&command->arguments, FLAG_TRACE);
    command->trace = trace ? fopen(trace, "we") : NULL;
    if (trace && !command->trace)
        return cannot_trace(command);
    if (trace)
        setvbuf(command->trace, NULL, _IOLBF, 0);
    command->shows_progress =
        isatty(STDERR_FILENO) && !fit_argument(&command->arguments, FLAG_QUIET);
    const polyad_monitor monitor = {.context = command,
                                    .threads = command->arguments.threads,
                                    .cancelled = is_interrupted,
                                    .progress = show_progress};
    catch_signals();
    const fit_engine *engine = command->engine;
    const stored_tensor *stored = &command->input.tensor->stored;
    const bool fitted = engine ? engine->fit(engine->context, &command->request, &monitor,
                                             &command->result, &command->problem)
                               : fit_in_either_order(&command->request, &stored->tensor, NULL,
                                                     &monitor, &command->result, &command->problem);
    if (command->shows_progress)
        fputs(ERASE_LINE, stderr);
    if (fitted)
        preparation_warn(stored, request_fixed_modes(&command->request), &command->result);
    return fitted;
}

static bool deliver(fit_command *command) {
    const fitted_model fitted = {&command->arguments, &command->input, &command->request,
                                 .result = &command->result};
    const bool is_traced = !command->trace || !ferror(command->trace) || cannot_trace(command);
    json_t *report = json_object();
    const bool is_written = results_deliver(&fitted, report, &command->problem);
    if (fit_argument(&command->arguments, FLAG_JSON))
        fit_print_json(report);
    else if (json_object_size(report) > 0)
        fit_print_results(report);
    json_decref(report);
    return fit_flush(&command->problem) && is_written && is_traced;
}

static int run_command(fit_command *command, int argc, char **argv) {
    fit_arguments *arguments = &command->arguments;
    if (!fit_arguments_read(argc, argv, arguments, &command->problem))
        return EXIT_USAGE;
    if (fit_argument(arguments, FLAG_HELP))
        return fit_print_help(arguments, &command->problem) ? EXIT_SUCCESS : EXIT_USAGE;
    if (!check_arguments(arguments, &command->problem))
        return EXIT_USAGE;
    const fit_engine *engine = command->engine;
    if (engine &&
        !engine->open(engine->context, arguments, &command->input.read.stored, &command->problem))
        return EXIT_FAILURE;
    const int status = input_open(&command->input, arguments, &command->problem);
    if (status != EXIT_SUCCESS)
        return status;
    if (!read_request(command))
        return EXIT_USAGE;
    if (!fit_argument(arguments, FLAG_JSON))
        fit_print_input(command->input.as_read, command->input.description);
    return run_fit(command) && deliver(command) ? status_after_signals() : EXIT_FAILURE;
}

int command_fit(int argc, char **argv) {
    return command_fit_with(NULL, argc, argv);
}

int command_fit_with(const fit_engine *engine, int argc, char **argv) {
    fit_command command = {.engine = engine};
    const int status = run_command(&command, argc, argv);
    if (status == EXIT_FAILURE || status == EXIT_USAGE)
        fit_print_problem(engine ? engine->name : "polyad fit", &command.problem);
    if (command.trace)
        fclose(command.trace);
    polyad_result_destroy(&command.result);
    request_destroy(&command.request);
    input_destroy(&command.input);
    problem_clear(&command.problem);
    return status;
}
