#include "server/commands/fit_samples.h"

#include "api/prepare/modes.h"
#include "server/commands/fit_report.h"

#include <string.h>

enum { MOST_ROWS = 500, NUMBER_WIDTH = 10, WIDEST_LABEL = 40 };

static int characters_in(const char *text) {
    int count = 0;
    for (; *text; text++)
        count += (*text & 0xC0) != 0x80;
    return count;
}

static void pad(const char *text, int width) {
    printf("%*s", width > characters_in(text) ? width - characters_in(text) : 0, "");
}

static const char *label_of_sample(const json_t *sample, short_text *space) {
    const json_t *label = json_object_get(sample, "label");
    return label_key(json_is_null(label) ? json_object_get(sample, "index") : label, space);
}

static int column_width(const json_t *table, size_t component) {
    const int width = characters_in(
        json_string_value(json_array_get(json_object_get(table, "components"), component)));
    return width > NUMBER_WIDTH ? width : NUMBER_WIDTH;
}

static void print_number(const json_t *number, int width) {
    if (json_is_number(number))
        printf("  %*.4g", width, json_number_value(number));
    else
        printf("  %*s", width, "-");
}

static void print_row(const json_t *table, const json_t *sample, int label_width) {
    const json_t *values = json_object_get(sample, "values");
    short_text space;
    print_plain(stdout, label_of_sample(sample, &space));
    pad(label_of_sample(sample, &space), label_width);
    print_number(json_object_get(sample, "relative_error"), NUMBER_WIDTH);
    print_number(json_object_get(sample, "leverage"), NUMBER_WIDTH);
    for (size_t r = 0; r < json_array_size(json_object_get(table, "components")); r++)
        print_number(json_array_get(values, r), column_width(table, r));
    puts(json_is_true(json_object_get(sample, "left_out"))  ? "  left out"
         : json_is_true(json_object_get(sample, "outlier")) ? "  outlier"
         : json_is_null(values)                             ? "  no data"
                                                            : "");
}

static void print_heading(const json_t *table, const char *name, int label_width) {
    const json_t *components = json_object_get(table, "components");
    const bool is_fmax = strcmp(json_string_value(json_object_get(table, "kind")), "fmax") == 0;
    printf("\nEach sample's relative error, leverage and %s:\n", is_fmax ? "Fmax" : "scores");
    print_plain(stdout, name);
    pad(name, label_width);
    printf("  %*s  %*s", NUMBER_WIDTH, "error", NUMBER_WIDTH, "leverage");
    for (size_t r = 0; r < json_array_size(components); r++) {
        const char *component = json_string_value(json_array_get(components, r));
        pad(component, 2 + column_width(table, r));
        print_plain(stdout, component);
    }
    putchar('\n');
}

void fit_print_samples(const json_t *table) {
    const json_t *samples = json_object_get(table, "samples");
    const char *named = json_string_value(json_object_get(table, "mode_name")),
               *name = named ? named : "sample";
    const size_t count = json_array_size(samples);
    int label_width = characters_in(name);
    short_text space;
    for (size_t i = 0; i < count; i++) {
        const int width = characters_in(label_of_sample(json_array_get(samples, i), &space));
        label_width = width > label_width && width <= WIDEST_LABEL ? width : label_width;
    }
    print_heading(table, name, label_width);
    size_t printed = 0;
    for (size_t i = 0; i < count && printed < MOST_ROWS; i++) {
        const json_t *sample = json_array_get(samples, i);
        if (count <= MOST_ROWS || json_is_true(json_object_get(sample, "outlier"))) {
            print_row(table, sample, label_width);
            printed++;
        }
    }
    if (printed < count)
        printf("Of so many samples only outliers are shown. --scores FILE writes all %zu.\n",
               count);
}
