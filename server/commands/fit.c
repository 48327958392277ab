/* Exits with 0 after a fit, 1 if it could not be made or saved, 2 for a mistake in the flags, and
 * 128 plus the signal after an interrupt, which still saves and reports the best model so far. */
#include "server/commands/fit.h"

#include "api/diagnostics.h"
#include "api/formats/export/export.h"
#include "api/formats/import.h"
#include "api/json.h"
#include "api/request.h"
#include "api/result.h"
#include "server/commands/commands.h"
#include "server/commands/fit_flags.h"
#include "server/commands/fit_output.h"

#include <errno.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static const double PROGRESS_SECONDS = 0.1;
#define ERASE_LINE "\r\033[K"

/* A signal handler can reach nothing but a global. */
static atomic_int received_signal;

typedef struct fit_command {
    const fit_engine *engine; /* NULL for this process alone */
    fit_arguments arguments;
    import_result mask, input;
    json_t *description; /* of the tensor */
    job_request request;
    polyad_result result;
    FILE *trace;
    bool shows_progress;
    double next_progress;
    api_problem problem;
} fit_command;

static void note_signal(int number) {
    received_signal = number;
}

/* A second signal ends the program at once. */
static void catch_signals(void) {
    const struct sigaction action = {.sa_handler = note_signal,
                                     .sa_flags = (int)(SA_RESETHAND | SA_RESTART)};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
}

static bool is_interrupted(void *context) {
    (void)context;
    return received_signal != 0;
}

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

static const char *flag_value(const fit_arguments *arguments, const char *name) {
    for (size_t i = arguments->count; i-- > 0;)
        if (strcmp(arguments->given[i].flag->name, name) == 0)
            return arguments->given[i].value;
    return NULL;
}

static bool check_arguments(const fit_arguments *arguments, api_problem *problem) {
    if (!arguments->file)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "Name the file to fit: polyad fit FILE --rank R. --help says more.");
    if (!flag_value(arguments, "rank") && !fit_argument(arguments, FLAG_INIT) &&
        !fit_argument(arguments, FLAG_REQUEST))
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "--rank, the number of components, is required.");
    for (size_t i = 0; i < arguments->count; i++)
        if (arguments->given[i].flag->use == FLAG_OUT &&
            !fit_check_output(arguments->given[i].value, arguments->file, problem))
            return false;
    const char *trace = fit_argument(arguments, FLAG_TRACE);
    return !trace || fit_check_distinct("--trace", trace, arguments->file, problem);
}

bool fit_import(const fit_arguments *arguments, import_result *mask, import_result *input,
                api_problem *problem) {
    import_request source = {.path = arguments->file, .options = arguments->reading};
    const import_request mask_source = {.path = source.options.text[READ_MASK]};
    if (mask_source.path) {
        if (!import_tensor(&mask_source, mask, problem))
            return problem_set(problem, problem->status, NULL, "--mask: %s", problem->detail);
        source.options.mask = &mask->stored.tensor;
    }
    return import_tensor(&source, input, problem);
}

static bool read_tensor(fit_command *command) {
    const fit_engine *engine = command->engine;
    const fit_arguments *arguments = &command->arguments;
    api_problem *problem = &command->problem;
    if (engine ? !engine->open(engine->context, arguments, &command->input.stored, problem)
               : !fit_import(arguments, &command->mask, &command->input, problem))
        return false;
    command->description = stored_describe(&command->input.stored);
    fit_print_warnings(json_object_get(command->description, "warnings"));
    return command->description || problem_no_memory(problem);
}

static bool load_model(void *context, const char *path, polyad_model *model, api_problem *problem) {
    const char *exact = fit_argument(context, FLAG_INIT); /* a path need not be valid UTF-8 */
    return factors_read(exact ? exact : path, model, problem);
}

static bool read_request(fit_command *command) {
    const polyad_tensor *tensor = &command->input.stored.tensor;
    const request_context context = {tensor, load_model, &command->arguments};
    api_problem *problem = &command->problem;
    json_t *body = fit_request_body(&command->arguments, tensor->order, problem);
    const bool parsed = body && request_parse(body, &context, &command->request, problem);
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
    const bool fitted = engine ? engine->fit(engine->context, &command->request, &monitor,
                                             &command->result, &command->problem)
                               : request_fit(&command->request, &command->input.stored.tensor,
                                             &monitor, &command->result, &command->problem);
    if (command->shows_progress)
        fputs(ERASE_LINE, stderr);
    return fitted;
}

/* Tries every file, so that one failure does not lose the model. */
static bool write_files(fit_command *command) {
    const json_t *modes = json_object_get(command->description, "modes");
    bool written = !command->trace || !ferror(command->trace) || cannot_trace(command);
    for (size_t i = 0; i < command->arguments.count; i++) {
        const given_flag *given = &command->arguments.given[i];
        if (given->flag->use == FLAG_OUT &&
            !fit_write_model(given->value, &command->result.model, modes, &command->problem))
            written = false;
    }
    return written;
}

static json_t *make_report(fit_command *command) {
    json_t *tensor = json_copy(command->description), *echo = request_echo(&command->request);
    json_object_del(tensor, "modes");
    if (command->request.init_job)
        echo = json_with(echo, "init", json_string(command->request.init_job));
    json_t *report = json_pack("{s:o, s:o, s:o}", "tensor", tensor, "request", echo, "result",
                               result_json(&command->result));
    if (!fit_argument(&command->arguments, FLAG_DIAGNOSTICS) || received_signal)
        return report;
    api_problem problem = {0};
    json_t *diagnostics = diagnostics_json(&command->input.stored.tensor, &command->request.holdout,
                                           &command->result.model, &problem);
    if (!diagnostics)
        fit_print_message("warning: ", problem.detail);
    return diagnostics ? json_with(report, "diagnostics", diagnostics) : report;
}

static bool print_report(fit_command *command) {
    json_t *report = make_report(command);
    if (!report)
        return problem_no_memory(&command->problem);
    if (fit_argument(&command->arguments, FLAG_JSON)) {
        json_dumpf(report, stdout, JSON_INDENT(2));
        putchar('\n');
    } else {
        fit_print_report(report);
    }
    json_decref(report);
    return (fflush(stdout) == 0 && !ferror(stdout)) ||
           problem_set(&command->problem, PROBLEM_INTERNAL, NULL, "Cannot print the result: %s.",
                       strerror(errno));
}

static int run_command(fit_command *command, int argc, char **argv) {
    fit_arguments *arguments = &command->arguments;
    if (!fit_arguments_read(argc, argv, arguments, &command->problem))
        return EXIT_USAGE;
    if (fit_argument(arguments, FLAG_HELP))
        return fit_print_help(flag_value(arguments, "solver"), &command->problem) ? EXIT_SUCCESS
                                                                                  : EXIT_USAGE;
    if (!check_arguments(arguments, &command->problem))
        return EXIT_USAGE;
    if (!read_tensor(command))
        return EXIT_FAILURE;
    if (!read_request(command))
        return EXIT_USAGE;
    if (!run_fit(command))
        return EXIT_FAILURE;
    const bool written = write_files(command);
    if (!print_report(command) || !written)
        return EXIT_FAILURE;
    return received_signal ? 128 + received_signal : EXIT_SUCCESS;
}

static void print_problem(const char *program, const api_problem *problem) {
    /* A detail may leave it to the pointer to say which option or mode is meant. */
    char prefix[sizeof problem->pointer + 32];
    snprintf(prefix, sizeof prefix, "%s: ", program);
    if (problem->pointer[0] && strchr(problem->pointer + 1, '/'))
        snprintf(prefix, sizeof prefix, "%s: %s: ", program, problem->pointer + 1);
    fit_print_message(prefix, problem->detail);
    const char *option = json_string_value(json_object_get(problem->extra, "option"));
    const read_option named = option ? read_option_named(option) : READ_OPTION_COUNT;
    if (named != READ_OPTION_COUNT)
        fprintf(stderr, "On the command line that is --%s %s.\n", read_option_table[named].name,
                read_option_table[named].placeholder);
}

int command_fit(int argc, char **argv) {
    return command_fit_with(NULL, argc, argv);
}

int command_fit_with(const fit_engine *engine, int argc, char **argv) {
    fit_command command = {.engine = engine};
    const int status = run_command(&command, argc, argv);
    if (status == EXIT_FAILURE || status == EXIT_USAGE)
        print_problem(engine ? engine->name : "polyad fit", &command.problem);
    if (command.trace)
        fclose(command.trace);
    polyad_result_destroy(&command.result);
    request_destroy(&command.request);
    json_decref(command.description);
    import_result_destroy(&command.input);
    import_result_destroy(&command.mask);
    problem_clear(&command.problem);
    return status;
}
