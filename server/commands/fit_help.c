#include "server/commands/fit_help.h"

#include "api/fields.h"
#include "api/prepare/recipe.h"
#include "api/prepare/registry.h"
#include "api/solvers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { TEXT_COLUMN = 30, LINE_WIDTH = 100 };

static void print_entry(const char *term, const char *text) {
    int column = printf("  %s", term);
    for (bool first = true; *text; first = false) {
        const int length = (int)strcspn(text, " ");
        if (first ? column >= TEXT_COLUMN - 1 : column + 1 + length > LINE_WIDTH) {
            putchar('\n');
            column = 0;
        }
        const int gap = column < TEXT_COLUMN ? TEXT_COLUMN - column : 1;
        column += printf("%*s%.*s", gap, "", length, text);
        text += length + (text[length] == ' ');
    }
    putchar('\n');
}

static void print_flag(const char *name, const char *placeholder, const char *summary) {
    char term[128];
    snprintf(term, sizeof term, "--%s %s", name, placeholder ? placeholder : "");
    print_entry(term, summary);
}

static const char *introduction(file_command command) {
    if (command == IN_PREPARE)
        return "FILE [--step '...'] [--recipe fluorescence] --out prepared.polyad\n\n"
               "Takes the tensor in FILE (or a lab's folder) through steps, with no server. For "
               "example:\n--step 'select mode=emission to=580' --step 'select mode=0 "
               "exclude=@outliers.txt' --step 'centre mode=0'\n";
    if (command == IN_STUDY)
        return "FILE --ranks 2-6 [--out model.npz] [flags]\n\n"
               "Fits several ranks to the tensor in FILE and recommends one, with no server. The "
               "files that are\nwritten are of that rank. Ctrl-C recommends from the fits that "
               "have "
               "ended.\n";
    return "FILE --rank R [--out model.npz] [flags]\n\n"
           "Decomposes the tensor in FILE (or a folder of one matrix per sample), with no server.\n"
           "Factors are nonnegative unless you say otherwise. Ctrl-C keeps the best model so "
           "far.\n";
}

static void print_steps(void) {
    puts("\nSteps (polyad prepare --help --step NAME lists the options):");
    for (size_t i = 0; step_type_at(i); i++)
        print_entry(step_type_at(i)->name, step_type_at(i)->summary);
    puts("\nRecipes:");
    for (size_t i = 0; recipe_at(i); i++)
        print_entry(recipe_at(i)->name, recipe_at(i)->summary);
}

static void print_overview(file_command command) {
    printf("Usage: %s %s\n", file_command_name(command), introduction(command));
    for (const fit_flag *flag = fit_flags; flag->name; flag++)
        if (flag->commands & command)
            print_flag(flag->name, flag->placeholder, flag->summary);
    puts("\nReading the file:");
    for (int i = 0; i < READ_OPTION_COUNT; i++) {
        const read_option_info *option = &read_option_table[i];
        print_flag(option->name, i == READ_MASK ? "FILE" : option->placeholder, option->summary);
    }
    if (command == IN_PREPARE) {
        print_steps();
        return;
    }
    puts("\nSolvers (polyad fit --help --solver NAME lists the options):");
    for (size_t i = 0; polyad_solver_at(i); i++)
        print_entry(polyad_solver_at(i)->name, polyad_solver_at(i)->summary);
}

static void print_step_option(const step_option *option) {
    char term[128], choices[256] = "", text[1024];
    if (option->has_fallback)
        snprintf(term, sizeof term, "%s=%g", option->name, option->fallback);
    else if (option->kind == STEP_CHOICE || option->kind == STEP_FLAG)
        snprintf(term, sizeof term, "%s=%s", option->name,
                 option->choices ? option->choices[0] : "false");
    else
        snprintf(term, sizeof term, "%s%s", option->name, option->is_required ? " (required)" : "");
    if (option->choices)
        names_join(option->choices, choices, sizeof choices);
    snprintf(text, sizeof text, "%s%s%s%s", option->summary, *choices ? " (" : "", choices,
             *choices ? ")" : "");
    print_entry(term, text);
}

static bool print_step(const char *name, api_problem *problem) {
    const step_type *type = step_type_named(name);
    if (!type)
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "There is no step \"%.60s\". `polyad prepare --help` lists them.", name);
    print_entry(type->name, type->summary);
    puts(type->options->name
             ? "\nOptions, with their defaults. Lists take commas or @FILE, and a tensor is a file:"
             : "\nIt has no options.");
    for (const step_option *option = type->options; option->name; option++)
        if (option->kind != STEP_LEARNED && option->kind != STEP_REPORTED)
            print_step_option(option);
    return true;
}

static void describe_values(const polyad_option *option, char *text, size_t size) {
    const char *per_mode =
        option->kind == POLYAD_OPTION_PER_MODE ? "; one number, or one per mode with commas" : "";
    if (option->kind == POLYAD_OPTION_CHOICE)
        names_join(option->choices, text, size);
    else if (option->kind == POLYAD_OPTION_FLAG)
        snprintf(text, size, "true or false");
    else if (option->kind == POLYAD_OPTION_SOLVER)
        snprintf(text, size, "another solver");
    else if (option->kind == POLYAD_OPTION_GROUP)
        snprintf(text, size, "set each as %s.NAME=VALUE", option->name);
    else if (isfinite(option->maximum))
        snprintf(text, size, "%g to %g%s", option->minimum, option->maximum, per_mode);
    else
        snprintf(text, size, "%g or more%s", option->minimum, per_mode);
}

static void print_option(const polyad_option *option) {
    char values[512], term[128], text[2048];
    describe_values(option, values, sizeof values);
    snprintf(text, sizeof text, "%s (%s)", option->summary, values);
    json_t *fallback = option_default_json(option);
    if (json_is_number(fallback))
        snprintf(term, sizeof term, "%s=%g", option->name, json_number_value(fallback));
    else if (json_is_string(fallback))
        snprintf(term, sizeof term, "%s=%s", option->name, json_string_value(fallback));
    else if (json_is_boolean(fallback))
        snprintf(term, sizeof term, "%s=%s", option->name,
                 json_is_true(fallback) ? "true" : "false");
    else
        snprintf(term, sizeof term, "%s%s", option->name,
                 json_is_null(fallback) ? " (automatic)" : "");
    json_decref(fallback);
    print_entry(term, text);
}

static void print_solver(const polyad_solver_info *solver) {
    print_entry(solver->name, solver->summary);
    fputs("\nIt can honour:", stdout);
    const char *separator = " ";
    for (unsigned bit = 1; polyad_capability_name(bit); bit <<= 1) {
        if (solver->capabilities & bit) {
            printf("%s%s", separator, polyad_capability_name(bit));
            separator = ", ";
        }
    }
    puts(solver->option_count ? ".\n\nOptions for --option, with their defaults:"
                              : ".\n\nIt has no options.");
    for (size_t i = 0; i < solver->option_count; i++)
        print_option(&solver->options[i]);
}

bool fit_print_help(const fit_arguments *arguments, api_problem *problem) {
    const char *solver = fit_flag_value(arguments, "solver"),
               *step = fit_argument(arguments, FLAG_STEP);
    if (step && !solver)
        return print_step(step, problem);
    if (solver && !polyad_solver_named(solver))
        return problem_set(problem, PROBLEM_MALFORMED, NULL,
                           "There is no solver \"%.60s\". `polyad fit --help` lists them.", solver);
    if (solver)
        print_solver(polyad_solver_named(solver));
    else
        print_overview(arguments->command);
    return true;
}
