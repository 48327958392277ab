#include "server/commands/study_report.h"

#include "api/formats/export/writers.h"
#include "api/prepare/modes.h"
#include "api/studies/sizes.h"
#include "server/commands/fit_report.h"

#include <math.h>
#include <string.h>

enum { LINE_WIDTH = 100, CELL_WIDTH = 12, NAME_WIDTH = 40 };

static const struct {
    const char *member, *heading;
} COLUMNS[] = {
    {"rank", "rank"},
    {"solver", "solver"},
    {"relative_error", "error"},
    {"held_out_error", "held out"},
    {"held_out_deviation", "deviation"},
    {"core_consistency", "core cons."},
    {"agreement", "agreement"},
    {"lowest_cosine", "half cosine"},
    {"validated", "validated"},
    {"solve_seconds", "seconds"},
};

enum { COLUMN_COUNT = sizeof COLUMNS / sizeof *COLUMNS };

static void print_cell(const json_t *value) {
    if (json_is_array(value))
        printf(" %*s", CELL_WIDTH - 1, rank_in_words(value).text);
    else if (json_is_number(value))
        printf("%*.4g", CELL_WIDTH, json_number_value(value));
    else
        printf("%*s", CELL_WIDTH,
               json_is_string(value)  ? json_string_value(value)
               : json_is_true(value)  ? "yes"
               : json_is_false(value) ? "no"
                                      : "-");
}

/* A column is left out if it is empty, as is that of the solver if there is only one. */
static bool is_shown(const json_t *rows, const char *member) {
    const json_t *dull = strcmp(member, "solver") == 0
                             ? json_object_get(json_array_get(rows, 0), member)
                             : json_null();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *value = json_object_get(json_array_get(rows, i), member);
        if (value && !json_equal(value, dull))
            return true;
    }
    return false;
}

static void print_paragraph(const char *text) {
    for (int column = 0, size; text && *text; text += size + (text[size] == ' ')) {
        size = (int)strcspn(text, " ");
        if (column > 0)
            column = column + 1 + size > LINE_WIDTH ? printf("\n") - 1 : column + printf(" ");
        column += printf("%.*s", size, text);
    }
    putchar('\n');
}

void study_print_comparison(const json_t *study) {
    const json_t *rows = json_object_get(study, "comparison"),
                 *jobs = json_object_get(study, "jobs");
    const json_t *recommended = json_object_get(study, "recommended_rank");
    putchar('\n');
    for (size_t k = 0; k < COLUMN_COUNT; k++)
        if (is_shown(rows, COLUMNS[k].member))
            printf("%*s", CELL_WIDTH, COLUMNS[k].heading);
    for (size_t i = 0; i < json_array_size(rows); i++) {
        putchar('\n');
        for (size_t k = 0; k < COLUMN_COUNT; k++)
            if (is_shown(rows, COLUMNS[k].member))
                print_cell(json_object_get(json_array_get(rows, i), COLUMNS[k].member));
    }
    puts("\n");
    if (!json_is_null(recommended)) {
        printf("Rank %s is recommended, on %s evidence.\n", rank_in_words(recommended).text,
               json_string_value(json_object_get(study, "evidence")));
        print_paragraph(json_string_value(json_object_get(study, "reason")));
        putchar('\n');
    }
    fflush(stdout);
    for (size_t i = 0; i < json_array_size(jobs); i++)
        if (json_object_get(json_array_get(jobs, i), "error"))
            fit_print_message("warning: a fit failed: ",
                              json_string_value(json_object_get(json_array_get(jobs, i), "error")));
}

static size_t rank_of(const json_t *document) {
    return (size_t)json_integer_value(json_object_get(document, "rank"));
}

static void print_components(const char *title, const json_t *document) {
    printf("%-*s", NAME_WIDTH, title);
    for (size_t r = 0; r < rank_of(document); r++)
        printf("%8zu", r);
    putchar('\n');
}

static void print_row_name(const char *prefix, const json_t *document, size_t mode) {
    fputs(prefix, stdout);
    const short_text words = mode_words(json_object_get(document, "modes"), (int)mode);
    print_plain(stdout, words.text);
    printf("%*s", (int)fmax(0, NAME_WIDTH - (double)(strlen(prefix) + strlen(words.text))), "");
}

void study_print_validation(const json_t *validation) {
    const json_t *tests = json_object_get(validation, "tests"),
                 *loadings = json_object_get(validation, "loadings");
    print_components("Cosines between halves, by component", validation);
    for (size_t t = 0; t < json_array_size(tests); t++) {
        const json_t *test = json_array_get(tests, t), *halves = json_object_get(test, "halves");
        char prefix[32] = "  ";
        if (json_array_size(tests) > 1)
            snprintf(prefix, sizeof prefix, "  %s and %s, ",
                     json_string_value(json_array_get(halves, 0)),
                     json_string_value(json_array_get(halves, 1)));
        for (size_t mode = 0; mode < json_array_size(loadings); mode++) {
            if (json_is_null(json_array_get(loadings, mode)))
                continue;
            print_row_name(prefix, validation, mode);
            for (size_t r = 0; r < rank_of(validation); r++)
                printf("%8.4f", json_number_value(json_array_get(
                                    json_array_get(json_object_get(test, "cosines"), r), mode)));
            putchar('\n');
        }
    }
    putchar('\n');
}

static json_t *entry_of(const json_t *document, const char *name, size_t mode, size_t row,
                        size_t component) {
    return json_array_get(
        json_array_get(json_array_get(json_object_get(document, name), mode), row), component);
}

void study_print_intervals(const json_t *intervals) {
    const json_t *errors = json_object_get(intervals, "standard_error");
    print_components("Largest standard error, by component", intervals);
    for (size_t mode = 0; mode < json_array_size(errors); mode++) {
        const size_t rows = json_array_size(json_array_get(errors, mode));
        if (rows == 0)
            continue;
        print_row_name("  ", intervals, mode);
        for (size_t r = 0; r < rank_of(intervals); r++) {
            double largest = 0;
            for (size_t row = 0; row < rows; row++)
                largest =
                    fmax(largest,
                         json_number_value(entry_of(intervals, "standard_error", mode, row, r)));
            printf("%8.4f", largest);
        }
        putchar('\n');
    }
    putchar('\n');
    fflush(stdout);
    fit_print_warnings(json_object_get(intervals, "warnings"));
}

bool study_write_intervals(FILE *out, const void *intervals) {
    static const char *const FIGURES[] = {"loadings", "standard_error", "lower", "upper"};
    const json_t *loadings = json_object_get(intervals, "loadings"),
                 *modes = json_object_get(intervals, "modes");
    fputs("mode,mode_name,index,label,component,value,standard_error,lower,upper\n", out);
    for (size_t mode = 0; mode < json_array_size(loadings); mode++) {
        const size_t rows = json_array_size(json_array_get(loadings, mode));
        for (size_t i = 0; i < rows * rank_of(intervals); i++) {
            fprintf(out, "%zu,", mode);
            write_csv_cell(out, mode_member(modes, (int)mode, "name"));
            fprintf(out, ",%zu,", i % rows);
            write_csv_cell(out, json_array_get(modes_labels(modes, (int)mode), i % rows));
            fprintf(out, ",%zu", i / rows);
            for (size_t k = 0; k < sizeof FIGURES / sizeof *FIGURES; k++) {
                fputc(',', out);
                write_csv_cell(out, entry_of(intervals, FIGURES[k], mode, i % rows, i / rows));
            }
            fputc('\n', out);
        }
    }
    return !ferror(out);
}
