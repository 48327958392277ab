#include "server/commands/fit_output.h"

#include "api/formats/export/export.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const factor_format *format_of(const char *path, api_problem *problem) {
    const char *dot = strrchr(path, '.');
    char extension[8] = "";
    for (size_t i = 0; dot && dot[i + 1] && i + 1 < sizeof extension; i++)
        extension[i] = (char)tolower((unsigned char)dot[i + 1]);
    const factor_format *format = factor_format_named(extension, problem);
    if (!format)
        problem_set(problem, PROBLEM_MALFORMED, NULL,
                    "--out %s must end in .npz, .mat, .csv or .json, which sets the format.", path);
    return format;
}

static bool cannot_write(const char *path, api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot write %s: %s.", path,
                       strerror(errno));
}

/* A new file beside `path`, with the permissions that a plain open would give. */
static FILE *open_beside(const char *path, char temporary[PATH_MAX]) {
    if (snprintf(temporary, PATH_MAX, "%s.%ld.part", path, (long)getpid()) < PATH_MAX)
        return fopen(temporary, "wbxe");
    errno = ENAMETOOLONG;
    return NULL;
}

bool fit_check_distinct(const char *flag, const char *path, const char *input,
                        api_problem *problem) {
    struct stat target, source;
    if (stat(path, &target) != 0 || stat(input, &source) != 0 || source.st_dev != target.st_dev ||
        source.st_ino != target.st_ino)
        return true;
    return problem_set(problem, PROBLEM_MALFORMED, NULL,
                       "%s %s would overwrite the data. Choose another name.", flag, path);
}

bool fit_check_output(const char *path, const char *input, api_problem *problem) {
    if (!format_of(path, problem) || !fit_check_distinct("--out", path, input, problem))
        return false;
    struct stat target;
    if (stat(path, &target) == 0 && !S_ISREG(target.st_mode))
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--out %s is not a file.", path);
    char temporary[PATH_MAX];
    FILE *file = open_beside(path, temporary);
    if (!file)
        return cannot_write(path, problem);
    fclose(file);
    unlink(temporary);
    return true;
}

bool fit_write_model(const char *path, const polyad_model *model, const json_t *modes,
                     api_problem *problem) {
    const factor_format *format = format_of(path, problem);
    if (!format)
        return false;
    char temporary[PATH_MAX];
    FILE *file = open_beside(path, temporary);
    if (!file)
        return cannot_write(path, problem);
    const bool written = format->write(file, model, modes);
    if (fclose(file) == 0 && written && rename(temporary, path) == 0)
        return true;
    cannot_write(path, problem);
    unlink(temporary);
    return false;
}

static void print_plain(const char *text) {
    for (; *text; text++)
        fputc(iscntrl((unsigned char)*text) ? '?' : *text, stderr);
}

void fit_print_message(const char *prefix, const char *text) {
    print_plain(prefix);
    print_plain(text);
    fputc('\n', stderr);
}

void fit_print_warnings(const json_t *warnings) {
    for (size_t i = 0; i < json_array_size(warnings); i++)
        fit_print_message("warning: ", json_string_value(json_array_get(warnings, i)));
}

static double number(const json_t *object, const char *name) {
    return json_number_value(json_object_get(object, name));
}

/* Prints nothing for a figure that is absent or null. */
static void print_figure(const char *label, const json_t *object, const char *name, int digits,
                         const char *unit) {
    if (json_is_number(json_object_get(object, name)))
        printf("%-20s%.*g%s\n", label, digits, number(object, name), unit);
}

static void print_list(const json_t *list, const char *separator, int digits, const char *unit) {
    for (size_t i = 0; i < json_array_size(list); i++)
        printf("%s%.*g%s", i ? separator : "", digits, json_number_value(json_array_get(list, i)),
               unit);
}

static void print_diagnostics(const json_t *diagnostics) {
    print_figure("core consistency", diagnostics, "core_consistency", 6, "%");
    printf("%-20s", "explained variance");
    print_list(json_object_get(diagnostics, "explained_variance"), ", ", 3, "%");
    printf("\n%-20s", "coherence by mode");
    print_list(json_object_get(diagnostics, "coherence"), ", ", 3, "");
    putchar('\n');
}

void fit_print_report(const json_t *report) {
    const json_t *tensor = json_object_get(report, "tensor");
    const json_t *request = json_object_get(report, "request");
    const json_t *result = json_object_get(report, "result");
    const json_t *diagnostics = json_object_get(report, "diagnostics");
    printf("%-20s", "tensor");
    print_list(json_object_get(tensor, "shape"), " x ", 17, "");
    if (number(tensor, "missing") > 0)
        printf(", %.0f missing", number(tensor, "missing"));
    printf("\n%-20s%.0f", "components", number(result, "components"));
    if (number(result, "components") != number(request, "rank"))
        printf(" of %.0f", number(request, "rank"));
    putchar('\n');
    print_figure("relative error", result, "relative_error", 6, "");
    print_figure("held-out error", result, "held_out_error", 6, "");
    print_figure("objective", result, "objective", 8, "");
    if (json_object_get(result, "starts"))
        printf("%-20s%.0f of %zu agree with the best\n", "starts",
               number(result, "agreeing_starts"),
               json_array_size(json_object_get(result, "starts")));
    printf("%-20s%s, after %.0f iterations of %s in %.3g s\n", "stopped",
           json_string_value(json_object_get(result, "stop_reason")), number(result, "iterations"),
           json_string_value(json_object_get(request, "solver")), number(result, "solve_seconds"));
    if (diagnostics)
        print_diagnostics(diagnostics);
    fflush(stdout);
    fit_print_warnings(json_object_get(result, "warnings"));
    fit_print_warnings(json_object_get(diagnostics, "warnings"));
}
