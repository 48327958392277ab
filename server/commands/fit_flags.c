#include "server/commands/fit_flags.h"

#include <stdlib.h>
#include <string.h>

enum { MAX_THREADS = 1024, MAX_NAMES = 128 };

const fit_flag fit_flags[] = {
    {"model", "NAME", FLAG_FIELD, IN_MODELS, "cp, the default; parafac2; or tucker."},
    {"rank", "R", FLAG_FIELD, IN_MODELS,
     "The number of components; for tucker, one for each mode, as 5,4,4."},
    {"coupled", "FILE[:A=B,...][:WEIGHT]", FLAG_COUPLED, IN_MODELS,
     "Fit this tensor or matrix too, sharing mode A of the first with its mode B (0=0 if left "
     "out). May be given more than once."},
    {"cell-weights", "FILE", FLAG_FILE, IN_MODELS, "What each cell's loss is multiplied by."},
    {"other-option", "NAME=VALUE", FLAG_OTHER_READING, IN_MODELS,
     "A reader option for those files, such as variable=Y."},
    {"ranks", "R-R,...", FLAG_RANKS, IN_STUDY,
     "The ranks to compare, as 3-8 or 2,4,6; for tucker also as 3x3x2,5x4x4."},
    {"validation", "NAME", FLAG_FIELD, IN_STUDY,
     "halves, or s4c6t3 for three tests on six halves."},
    {"split-mode", "MODE", FLAG_FIELD, IN_STUDY, "The mode to halve, if it is not the samples'."},
    {"held-out-fraction", "X", FLAG_FIELD, IN_STUDY,
     "The share of the cells to test each rank on."},
    {"intervals", "NAME", FLAG_FIELD, IN_STUDY, "jackknife, for the loadings of one --rank."},
    {"groups", "N", FLAG_FIELD, IN_STUDY, "How many groups of samples it leaves out in turn."},
    {"loadings", "FILE", FLAG_RESULT, IN_STUDY, "Write the loadings with those intervals as CSV."},
    {"solvers", "NAME,...", FLAG_NAMES, IN_STUDY, "Race these solvers."},
    {"out", "FILE", FLAG_OUT, IN_MODELS,
     "Write the model as .npz, .mat, .csv or .json, or a report as .html. May be given more than "
     "once."},
    {"out", "FILE", FLAG_OUT, IN_PREPARE,
     "Write the tensor as .polyad, which the commands read with its labels, companions and steps; "
     "as .npz, with its labels; or as .npy. May be given more than once."},
    {"scores", "FILE", FLAG_SCORES, IN_MODELS, "Write each sample's scores, or Fmax, as CSV."},
    {"openfluor", "FILE", FLAG_OPENFLUOR, IN_MODELS, "Write a fluorescence model for OpenFluor."},
    {"about", "KEY=TEXT", FLAG_ABOUT, IN_MODELS, "Fill in a line of that file, such as creator."},
    {"names", "NAME,...", FLAG_RESULT, IN_FIT, "Name the components, from the largest down."},
    {"units", "UNITS", FLAG_RESULT, IN_MODELS,
     "original, the default of --scores, undoes the step scale; prepared, that of --out, does "
     "not."},
    {"step", "'NAME OPTION=VALUE ...'", FLAG_STEP, IN_ALL,
     "Prepare the data by this step; repeat it for several. `polyad prepare --help` lists them."},
    {"steps", "FILE", FLAG_STEPS, IN_ALL,
     "A list of steps in JSON, which go before those of --step."},
    {"recipe", "NAME", FLAG_PREPARE, IN_ALL, "After those steps, the usual ones for fluorescence."},
    {"like", "FILE", FLAG_PREPARE, IN_ALL,
     "After those steps, the ones that a .polyad file or a saved model was prepared by."},
    {"dilution", "X,...", FLAG_PREPARE, IN_ALL, "The factors of new samples that have no log."},
    {"emission-mode", "MODE", FLAG_PREPARE, IN_ALL,
     "Which mode is emission, if the data does not tell."},
    {"sample-mode", "MODE", FLAG_PREPARE, IN_ALL, "Which mode holds the samples, if it is not 0."},
    {"unconstrained", NULL, FLAG_UNCONSTRAINED, IN_MODELS, "Let the factors be negative."},
    {"starts", "N", FLAG_FIELD, IN_MODELS, "Keep the best of N random starts, or auto."},
    {"seed", "N", FLAG_FIELD, IN_MODELS, "The same seed gives the same model."},
    {"init", "START", FLAG_INIT, IN_FIT, "random, svd, or a model in any file that --out writes."},
    {"solver", "NAME", FLAG_FIELD, IN_MODELS, "One of the solvers below."},
    {"option", "NAME=VALUE", FLAG_OPTION, IN_MODELS, "Set one of the solver's options."},
    {"loss", "NAME", FLAG_FIELD, IN_MODELS,
     "frobenius; kl for counts, huber for outliers, bernoulli for 0 and 1, or gamma for positive "
     "data."},
    {"huber-delta", "X", FLAG_FIELD, IN_MODELS,
     "The error beyond which huber counts a cell as an outlier."},
    {"constraint", "[MODE=]NAME", FLAG_PER_MODE, IN_MODELS,
     "none, nonnegative, simplex, unimodal or orthogonal, for one mode (counted from 0) or for "
     "all."},
    {"lower", "[MODE=]X", FLAG_PER_MODE, IN_MODELS, "A lower bound on a factor's entries."},
    {"upper", "[MODE=]X", FLAG_PER_MODE, IN_MODELS, "An upper bound on a factor's entries."},
    {"l1", "[MODE=]WEIGHT", FLAG_PER_MODE, IN_MODELS, "A penalty that makes a factor sparse."},
    {"l2", "[MODE=]WEIGHT", FLAG_PER_MODE, IN_MODELS, "A penalty that keeps a factor small."},
    {"smoothness", "[MODE=]WEIGHT", FLAG_PER_MODE, IN_MODELS,
     "A penalty on a factor's second differences."},
    {"fixed", "MODE,...", FLAG_FIXED, IN_FIT,
     "Keep these factors of --init, as to score new samples."},
    {"leave-out", "LABEL,...", FLAG_LEAVE_OUT, IN_MODELS,
     "Fit without these samples. @FILE has one on each line."},
    {"holdout", "FRACTION", FLAG_HOLDOUT, IN_FIT,
     "Leave this share of the cells out, and report the error on them."},
    {"tolerance", "X", FLAG_STOP, IN_MODELS,
     "Stop when the objective's relative decrease is below this."},
    {"max-iterations", "N", FLAG_STOP, IN_MODELS, "Stop after this many iterations."},
    {"max-seconds", "X", FLAG_STOP, IN_MODELS, "Stop after this long."},
    {"target-error", "X", FLAG_STOP, IN_MODELS, "Stop at this relative error."},
    {"request", "FILE", FLAG_REQUEST, IN_MODELS,
     "A job request in JSON, which the other flags amend."},
    {"threads", "N", FLAG_THREADS, IN_MODELS,
     "Use at most this many threads. The model does not change."},
    {"trace", "FILE", FLAG_TRACE, IN_FIT,
     "Write each iteration's figures, one JSON object per line."},
    {"diagnostics", NULL, FLAG_DIAGNOSTICS, IN_MODELS,
     "Also report core consistency and the like, and a table of the samples with the outliers "
     "marked."},
    {"json", NULL, FLAG_JSON, IN_ALL, "Print everything as JSON."},
    {"quiet", NULL, FLAG_QUIET, IN_MODELS, "Show no progress line."},
    {"help", NULL, FLAG_HELP, IN_ALL, "Show this help, or the options of a --solver or a --step."},
    {0},
};

const char *file_command_name(file_command command) {
    return command == IN_FIT     ? "polyad fit"
           : command == IN_STUDY ? "polyad study"
                                 : "polyad prepare";
}

static const fit_flag *flag_named(unsigned commands, const char *name) {
    for (const fit_flag *flag = fit_flags; flag->name; flag++)
        if (flag->commands & commands && strcmp(flag->name, name) == 0)
            return flag;
    return NULL;
}

static bool refuse_flag(file_command command, const char *argument, const char *name,
                        api_problem *problem) {
    const fit_flag *other = flag_named(IN_ALL, name);
    if (other)
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--%s is a flag of `%s`.", name,
                           file_command_name(other->commands & IN_FIT ? IN_FIT : IN_STUDY));
    const char *names[MAX_NAMES];
    size_t count = 0;
    for (const fit_flag *flag = fit_flags; flag->name && count < MAX_NAMES; flag++)
        if (flag->commands & command)
            names[count++] = flag->name;
    for (int i = 0; i < READ_OPTION_COUNT && count < MAX_NAMES; i++)
        names[count++] = read_option_table[i].name;
    const char *nearest = polyad_nearest_name(name, names, count);
    if (nearest)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "There is no flag %.60s. Did you mean --%s?", argument, nearest);
    return problem_set(problem, PROBLEM_MALFORMED, NULL,
                       "There is no flag %.60s. `%s --help` lists them.", argument,
                       file_command_name(command));
}

static bool read_other_option(const char *text, fit_arguments *arguments, api_problem *problem) {
    const char *value = strchr(text, '=');
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(text, "="), text);
    if (!value || read_option_named(name) == READ_OPTION_COUNT ||
        read_option_named(name) == READ_MASK)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "--other-option takes a reader option other than mask, as in "
                           "header=both, not \"%.60s\".",
                           text);
    return read_options_set(&arguments->other_reading, name, value + 1, problem);
}

/* Reads --name, --name=value or --name value, and moves `*next` past it. */
static bool read_flag(int argc, char **argv, int *next, fit_arguments *arguments,
                      api_problem *problem) {
    const char *argument = argv[(*next)++];
    const char *start = strcmp(argument, "-h") == 0 ? "help" : argument + strspn(argument, "-");
    const char *value = strchr(start, '=');
    char name[64];
    snprintf(name, sizeof name, "%.*s", (int)strcspn(start, "="), start);
    const fit_flag *flag = flag_named(arguments->command, name);
    if (!flag && read_option_named(name) == READ_OPTION_COUNT)
        return refuse_flag(arguments->command, argument, name, problem);
    if (flag && !flag->placeholder) {
        if (value)
            return problem_set(problem, PROBLEM_MALFORMED, NULL, "--%s takes no value.", name);
        value = "";
    } else if (value) {
        value++;
    } else if (*next < argc && strncmp(argv[*next], "--", 2) != 0) {
        value = argv[(*next)++];
    } else {
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--%s needs a value.", name);
    }
    if (!flag)
        return read_options_set(&arguments->reading, name, value, problem);
    if (arguments->count == MAX_FIT_FLAGS)
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "Too many flags: use --request.");
    arguments->given[arguments->count++] = (given_flag){flag, value};
    return flag->use != FLAG_OTHER_READING || read_other_option(value, arguments, problem);
}

static bool read_threads(fit_arguments *arguments, api_problem *problem) {
    const char *text = fit_argument(arguments, FLAG_THREADS);
    if (!text)
        text = getenv("POLYAD_THREADS");
    if (!text || !*text)
        return true;
    char *end;
    const long threads = strtol(text, &end, 10);
    if (*end || threads < 0 || threads > MAX_THREADS)
        return problem_set(
            problem, PROBLEM_MALFORMED, NULL,
            "--threads (or POLYAD_THREADS) must be a whole number up to %d, or 0 for "
            "every core, not \"%.60s\".",
            MAX_THREADS, text);
    arguments->threads = (int)threads;
    return true;
}

bool fit_arguments_read(int argc, char **argv, fit_arguments *arguments, api_problem *problem) {
    return command_arguments_read(IN_FIT, argc, argv, arguments, problem);
}

bool command_arguments_read(file_command command, int argc, char **argv, fit_arguments *arguments,
                            api_problem *problem) {
    memset(arguments, 0, sizeof *arguments);
    arguments->command = command;
    bool flags_ended = false;
    for (int next = 1; next < argc;) {
        const char *argument = argv[next];
        if (!flags_ended && strcmp(argument, "--") == 0) {
            flags_ended = true;
            next++;
        } else if (!flags_ended && argument[0] == '-' && argument[1]) {
            if (!read_flag(argc, argv, &next, arguments, problem))
                return false;
        } else if (arguments->file) {
            return problem_set(problem, PROBLEM_MALFORMED, NULL,
                               "Give one file, not both \"%.200s\" and \"%.200s\". To stack one "
                               "matrix per sample, give their folder.",
                               arguments->file, argument);
        } else {
            arguments->file = argv[next++];
        }
    }
    return read_threads(arguments, problem);
}

const char *fit_argument(const fit_arguments *arguments, flag_use use) {
    for (size_t i = arguments->count; i-- > 0;)
        if (arguments->given[i].flag->use == use)
            return arguments->given[i].value;
    return NULL;
}

const char *fit_flag_value(const fit_arguments *arguments, const char *name) {
    for (size_t i = arguments->count; i-- > 0;)
        if (strcmp(arguments->given[i].flag->name, name) == 0)
            return arguments->given[i].value;
    return NULL;
}
