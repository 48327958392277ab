#include "api/formats/tables/table_labels.h"

#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

static int compare_numbers(const void *a, const void *b) {
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

/* A code such as 007, or one too long for a double, has to stay as it was written. */
static bool is_plain_number(const char *text, double value) {
    return fabs(value) < 0x1p53 && !(text[0] == '0' && strspn(text, "0123456789") > 1);
}

static bool label_number(const table *t, const json_t *label, double *value) {
    return table_classify_text(t, label, value) == CELL_NUMBER &&
           is_plain_number(json_string_value(label), *value);
}

json_t *table_cell_as_json(const table *t, text_piece cell) {
    double value = 0;
    if (table_classify(t, cell, &value) == CELL_MISSING)
        return json_null();
    return is_plain_number(cell.text, value) ? number_label(value) : json_text(cell.text);
}

bool is_total(const char *label) {
    static const char *const NAMES[] = {"total", "grand total", "all", "sum", "mean", "average"};
    for (size_t i = 0; i < sizeof NAMES / sizeof *NAMES; i++)
        if (strcasecmp(label, NAMES[i]) == 0)
            return true;
    return false;
}

json_t *table_labels(const table *t, json_t *texts) {
    const size_t count = json_array_size(texts);
    double *values = reader_allocate(t->in, count, sizeof *values);
    if (!values)
        return NULL;
    size_t others = 0;
    const char *other = NULL;
    for (size_t i = 0; i < count; i++)
        if (!label_number(t, json_array_get(texts, i), &values[i])) {
            others++;
            other = isfinite(values[i]) ? other : json_string_value(json_array_get(texts, i));
        }
    if (other && 2 * others < count)
        reader_warn(
            t->in,
            "Most labels of one mode are numbers, but \"%.60s\" is not, so all were kept as text.",
            other);
    const char *last = json_string_value(json_array_get(texts, count - 1));
    if (last && count > 2 && is_total(last))
        reader_warn(t->in,
                    "\"%s\" was read as a label like the others. If it is their total, remove it.",
                    last);
    if (others)
        return texts;
    json_t *numbers = json_array();
    for (size_t i = 0; i < count; i++)
        numbers = json_appended(numbers, number_label(values[i]));
    if (!reader_keep(t->in, numbers))
        return NULL;
    qsort(values, count, sizeof *values, compare_numbers);
    for (size_t i = 1; i < count; i++)
        if (values[i] == values[i - 1]) {
            reader_warn(t->in,
                        "Two labels of one mode are both the number %.15g. They were kept "
                        "apart, as text.",
                        values[i]);
            return texts;
        }
    return numbers;
}
