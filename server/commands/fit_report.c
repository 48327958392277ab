#include "server/commands/fit_report.h"

#include "api/formats/reading/options.h"
#include "api/prepare/modes.h"
#include "api/prepare/provenance.h"

#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { FILES_NAMED = 5 };

void print_plain(FILE *out, const char *text) {
    for (; text && *text; text++)
        fputc(iscntrl((unsigned char)*text) ? '?' : *text, out);
}

void fit_print_message(const char *prefix, const char *text) {
    print_plain(stderr, prefix);
    print_plain(stderr, text);
    fputc('\n', stderr);
}

void fit_print_warnings(const json_t *warnings) {
    for (size_t i = 0; i < json_array_size(warnings); i++)
        fit_print_message("warning: ", json_string_value(json_array_get(warnings, i)));
}

void fit_print_problem(const char *program, const api_problem *problem) {
    /* A detail may leave it to the pointer to say which option, mode or step is meant. */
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
    else if (option && strcmp(option, "emission_mode") == 0)
        fputs("On the command line that is --emission-mode MODE.\n", stderr);
}

void fit_print_json(const json_t *report) {
    json_dumpf(report, stdout, JSON_INDENT(2));
    putchar('\n');
}

bool fit_flush(api_problem *problem) {
    return (fflush(stdout) == 0 && !ferror(stdout)) ||
           problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot print the result: %s.",
                       strerror(errno));
}

static const char *text_of(const json_t *object, const char *name) {
    return json_string_value(json_object_get(object, name));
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

static void print_figures(const char *label, const json_t *object, const char *name,
                          const char *separator, int digits, const char *unit) {
    if (!json_is_number(json_array_get(json_object_get(object, name), 0)))
        return;
    printf("%-20s", label);
    print_list(json_object_get(object, name), separator, digits, unit);
    putchar('\n');
}

static void print_raggedness(const json_t *tensor) {
    const json_t *lengths = mode_member(json_object_get(tensor, "modes"), 1, "lengths");
    const double longest = json_number_value(json_array_get(json_object_get(tensor, "shape"), 1));
    double shortest = longest;
    for (size_t k = 0; k < json_array_size(lengths); k++) {
        const double length = json_number_value(json_array_get(lengths, k));
        shortest = length < shortest ? length : shortest;
    }
    if (lengths)
        printf(", ragged with %.0f to %.0f rows", shortest, longest);
}

static void print_shape(const json_t *tensor) {
    print_list(json_object_get(tensor, "shape"), " x ", 17, "");
    if (json_object_get(tensor, "entries"))
        printf(", %.0f entries", number(tensor, "entries"));
    print_raggedness(tensor);
    const double missing = number(tensor, "missing") - number(tensor, "padding");
    if (missing > 0)
        printf(", %.0f missing", missing);
    putchar('\n');
}

static void print_mode(const json_t *modes, int mode) {
    const json_t *labels = mode_member(modes, mode, "labels"),
                 *name = mode_member(modes, mode, "name");
    const char *column, *separator = "; the log has ";
    json_t *values;
    short_text space;
    if (!name)
        name = mode_member(modes, mode, "role");
    if (!labels && !name)
        return;
    printf("  mode %-13d", mode);
    print_plain(stdout, json_string_value(name));
    if (labels) {
        fputs(name ? ": " : "", stdout);
        print_plain(stdout, label_key_at(labels, 0, &space));
    }
    if (json_array_size(labels) > 1) {
        fputs(" to ", stdout);
        print_plain(stdout, label_key_at(labels, json_array_size(labels) - 1, &space));
    }
    json_object_foreach(mode_member(modes, mode, "columns"), column, values) {
        fputs(separator, stdout);
        print_plain(stdout, column);
        separator = ", ";
    }
    putchar('\n');
}

static void print_modes(const json_t *tensor) {
    const json_t *modes = json_object_get(tensor, "modes");
    for (size_t mode = 0; mode < json_array_size(modes); mode++)
        print_mode(modes, (int)mode);
}

static void print_companions(const json_t *tensor) {
    static const char *const ROLES[] = {"blanks", "absorbance"};
    for (size_t i = 0; i < sizeof ROLES / sizeof *ROLES; i++) {
        const json_t *companion = json_object_get(json_object_get(tensor, "companions"), ROLES[i]);
        if (companion) {
            printf("  %-18s", ROLES[i]);
            print_shape(companion);
        }
    }
    const json_t *applied = json_object_get(tensor, "applied");
    for (size_t i = 0; i < json_array_size(applied); i++) {
        printf("%-*s", i ? 0 : 20, i ? ", " : "  already applied");
        print_plain(stdout, json_string_value(json_array_get(applied, i)));
        fputs(i + 1 == json_array_size(applied) ? "\n" : "", stdout);
    }
}

static void print_skipped(const json_t *files) {
    size_t skipped = 0;
    for (size_t i = 0; i < json_array_size(files); i++) {
        const json_t *file = json_array_get(files, i);
        if (!text_of(file, "reason") || skipped++ >= FILES_NAMED)
            continue;
        printf("%-20s", "  skipped");
        print_plain(stdout, text_of(file, "path"));
        fputs(": ", stdout);
        print_plain(stdout, text_of(file, "reason"));
        putchar('\n');
    }
    if (skipped > FILES_NAMED)
        printf("%-20s%zu more files; --json lists them\n", "  skipped", skipped - FILES_NAMED);
}

void fit_print_input(const json_t *as_read, const json_t *prepared) {
    printf("%-20s", "read");
    print_plain(stdout, text_of(as_read, "format"));
    fputs(text_of(as_read, "variable") ? ", variable " : "", stdout);
    print_plain(stdout, text_of(as_read, "variable"));
    fputs(": ", stdout);
    print_shape(as_read);
    print_modes(as_read);
    print_companions(as_read);
    print_skipped(json_object_get(as_read, "files"));
    for (size_t i = 0; i < step_count(prepared); i++) {
        char *words = step_in_words(prepared, i);
        printf("%-20s", i ? "" : "prepared by");
        print_plain(stdout, words);
        putchar('\n');
        free(words);
    }
    printf("%-20s", "tensor");
    print_shape(prepared);
    if (prepared != as_read)
        print_modes(prepared);
    fflush(stdout);
}

static void print_diagnostics(const json_t *diagnostics) {
    print_figure("core consistency", diagnostics, "core_consistency", 6, "%");
    print_figures("explained variance", diagnostics, "explained_variance", ", ", 3, "%");
    print_figures("coherence by mode", diagnostics, "coherence", ", ", 3, "");
}

static void print_size(const json_t *request, const json_t *result) {
    if (json_object_get(result, "ranks")) {
        print_figures("ranks", result, "ranks", " x ", 17, "");
        return;
    }
    printf("%-20s%.0f", "components", number(result, "components"));
    if (number(result, "components") != number(request, "rank"))
        printf(" of %.0f", number(request, "rank"));
    putchar('\n');
}

void fit_print_report(const json_t *report) {
    const json_t *request = json_object_get(report, "request");
    const json_t *result = json_object_get(report, "result");
    const json_t *diagnostics = json_object_get(report, "diagnostics");
    if (strcmp(text_of(request, "model"), "cp") != 0)
        printf("%-20s%s\n", "model", text_of(request, "model"));
    print_size(request, result);
    print_figure("relative error", result, "relative_error", 6, "");
    print_figures("error of each block", result, "block_errors", ", ", 6, "");
    print_figure("cross-product gap", result, "cross_product_gap", 2, "");
    print_figure("huber delta", result, "huber_delta", 6, "");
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
}

void fit_print_findings(const json_t *report) {
    const json_t *first = json_object_get(json_object_get(report, "result"), "warnings");
    const json_t *second = json_object_get(json_object_get(report, "diagnostics"), "warnings");
    fflush(stdout);
    fit_print_warnings(first);
    for (size_t i = 0; i < json_array_size(second); i++) {
        bool is_new = true;
        for (size_t k = 0; k < json_array_size(first); k++)
            is_new &= !json_equal(json_array_get(first, k), json_array_get(second, i));
        if (is_new)
            fit_print_message("warning: ", json_string_value(json_array_get(second, i)));
    }
}
