/* The table of reader options, and the checks that need no file. */
#include "api/formats/reading/options.h"

#include "api/json.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#define CHOICES(...) ((const char *const[]){__VA_ARGS__, NULL})

const read_option_info read_option_table[READ_OPTION_COUNT] = {
    [READ_VARIABLE] = {"variable", "NAME", "The array to read; a.b is field b of struct a.", NULL},
    [READ_SHAPE] = {"shape", "I,J,K", "Reshape to these lengths; one may be -1.", NULL},
    [READ_ORDER] = {"order", "C|F",
                    "Which index varies fastest in a reshape: the last (C) or the first (F). "
                    "Default: F for MATLAB, R and NIfTI files, otherwise C.",
                    CHOICES("C", "F")},
    [READ_MODES] = {"modes", "A,B,C",
                    "The columns of a long table that are modes; for other files, mode names.",
                    NULL},
    [READ_VALUE] =
        {"value", "NAME",
         "The column of a long table that holds the values; several, or *, for a wide table.",
         NULL},
    [READ_MISSING] = {"missing", "VALUES", "Values that mark a missing cell, as 0 or -999,n.d.",
                      NULL},
    [READ_MASK] = {"mask", "TENSOR", "A tensor of the same shape, nonzero on the missing cells.",
                   NULL},
    [READ_ABSENT] = {"absent", "zero|missing",
                     "What the cells that a file does not list are. Default: missing for a long "
                     "table, zero for a sparse tensor.",
                     CHOICES("zero", "missing")},
    [READ_REPEATS] = {"repeats", "error|mean|sum",
                      "What to do with a cell that is listed twice. Default: error for a long "
                      "table, sum for a sparse tensor.",
                      CHOICES("error", "mean", "sum")},
    [READ_BASE] = {"base", "0|1", "The first index in a sparse text file. Default: detected.",
                   CHOICES("0", "1")},
    [READ_HEADER] = {"header", "both|row|column|none",
                     "Read text as a matrix, with labels in its first row, first column, both "
                     "or neither.",
                     CHOICES("both", "row", "column", "none")},
    [READ_ENCODING] = {"encoding", "NAME", "The text's character set, as windows-1251.", NULL},
    [READ_DELIMITER] = {"delimiter", "NAME", "What separates a table's cells. Default: detected.",
                        CHOICES("tab", "semicolon", "pipe", "comma", "space")},
    [READ_DECIMAL] = {"decimal", "point|comma", "A table's decimal mark. Default: detected.",
                      CHOICES("point", "comma")},
    [READ_SHEET] = {"sheet", "NAME", "The sheet of a workbook to read, by name or number.", NULL},
    [READ_SAMPLES] = {"samples", "PATTERNS",
                      "Patterns of the paths of the samples in a set of files.", NULL},
    [READ_BLANKS] = {"blanks", "PATTERNS", "Patterns of the paths of the blanks.", NULL},
    [READ_ABSORBANCE] = {"absorbance", "PATTERNS",
                         "Patterns of the paths of the absorbance spectra.", NULL},
    [READ_LOG] = {"log", "PATTERNS", "Patterns of the paths of the sample logs.", NULL},
    [READ_GRID] =
        {"grid", "common|interpolate|union",
         "How to align samples whose labels differ. Default: an error, unless they are ragged.",
         CHOICES("common", "interpolate", "union")},
    [READ_RAGGED] = {"ragged", "true|false",
                     "Whether matrices keep their own rows, however many, for the model parafac2. "
                     "Default: detected.",
                     CHOICES("true", "false")},
};

read_option read_option_named(const char *name) {
    int option = 0;
    while (option < READ_OPTION_COUNT && strcmp(read_option_table[option].name, name) != 0)
        option++;
    return (read_option)option;
}

static bool refuse_name(const char *name, api_problem *problem) {
    const char *names[READ_OPTION_COUNT];
    char list[256] = "";
    for (int option = 0; option < READ_OPTION_COUNT; option++) {
        names[option] = read_option_table[option].name;
        list_append(list, sizeof list, "%s", names[option]);
    }
    const char *nearest = polyad_nearest_name(name, names, READ_OPTION_COUNT);
    if (nearest)
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "There is no option \"%.80s\". Did you mean \"%s\"?", name, nearest);
    return problem_set(problem, PROBLEM_INVALID, NULL,
                       "There is no option \"%.80s\". The options for reading a file are %s.", name,
                       list);
}

static bool check_choice(read_option option, const char *text, api_problem *problem) {
    const read_option_info *info = &read_option_table[option];
    char list[128] = "";
    for (const char *const *choice = info->choices; *choice; choice++) {
        if (strcasecmp(*choice, text) == 0)
            return true;
        list_append(list, sizeof list, "%s", *choice);
    }
    return option_problem(problem, option, "%s must be one of %s, not \"%.80s\".", info->name, list,
                          text);
}

bool read_options_set(read_options *options, const char *name, const char *text,
                      api_problem *problem) {
    const read_option option = read_option_named(name);
    if (option == READ_OPTION_COUNT)
        return refuse_name(name, problem);
    if (!text || !*text)
        return option_problem(problem, option, "%s needs a value, as in %s=%s.", name, name,
                              read_option_table[option].placeholder);
    if (options->text[option] && strcmp(options->text[option], text) != 0)
        return option_problem(problem, option, "%s is given twice.", name);
    if (read_option_table[option].choices && !check_choice(option, text, problem))
        return false;
    read_options next = *options;
    next.text[option] = text;
    int order = 0;
    size_t shape[POLYAD_MAX_ORDER];
    if (option == READ_SHAPE && !read_options_shape(&next, &order, shape))
        return option_problem(problem, option,
                              "shape must be %d to %d positive lengths, as in 400,32,32, not "
                              "\"%.80s\". One of them may be -1.",
                              POLYAD_MIN_ORDER, POLYAD_MAX_ORDER, text);
    *options = next;
    return true;
}

bool read_option_is(const read_options *options, read_option option, const char *text) {
    return options->text[option] && strcasecmp(options->text[option], text) == 0;
}

bool read_options_shape(const read_options *options, int *order, size_t *shape) {
    const char *at = options->text[READ_SHAPE];
    if (!at)
        return false;
    int open_lengths = 0;
    at += strspn(at, "[( ");
    for (*order = 0; *at && !strchr("])", *at); at += strspn(at, ",xX ")) {
        char *end = NULL;
        const long long length = strtoll(at, &end, 10);
        if (*order == POLYAD_MAX_ORDER || length == 0 || length < -1 || length > (1LL << 53))
            return false;
        open_lengths += length == -1;
        shape[(*order)++] = length == -1 ? 0 : (size_t)length;
        at = end;
    }
    return *order >= POLYAD_MIN_ORDER && open_lengths <= 1 && (!*at || !at[1]);
}

bool option_problem(api_problem *problem, read_option option, const char *format, ...) {
    const read_option_info *info = &read_option_table[option];
    char pointer[32], text[sizeof problem->detail];
    snprintf(pointer, sizeof pointer, "/%s", info->name);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    problem_set(problem, PROBLEM_INVALID, pointer, "%s", text);
    problem_add(problem, "option", json_string(info->name));
    if (info->choices) {
        json_t *choices = json_array();
        for (const char *const *choice = info->choices; *choice; choice++)
            choices = json_appended(choices, json_string(*choice));
        problem_add(problem, "choices", choices);
    }
    return false;
}
