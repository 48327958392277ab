#include "api/formats/collections/axis_map.h"

#include "api/json.h"

#include <math.h>
#include <stdlib.h>

typedef struct placed_number {
    double value;
    size_t place;
} placed_number;

static int compare_values(const void *left, const void *right) {
    const double a = ((const placed_number *)left)->value,
                 b = ((const placed_number *)right)->value;
    return (a > b) - (a < b);
}

/* The caller frees it. */
static placed_number *in_order(importer *in, const json_t *labels) {
    const size_t count = json_array_size(labels);
    placed_number *sorted = calloc(count + 1, sizeof *sorted);
    if (!sorted) {
        problem_no_memory(in->problem);
        return NULL;
    }
    for (size_t i = 0; i < count; i++)
        sorted[i] = (placed_number){json_number_value(json_array_get(labels, i)), i};
    qsort(sorted, count, sizeof *sorted, compare_values);
    return sorted;
}

static axis_source locate(const placed_number *sorted, size_t count, double value,
                          axis_match match) {
    size_t above = 0;
    for (size_t end = count - 1; above < end;) {
        const size_t middle = above + (end - above) / 2;
        if (sorted[middle].value < value)
            above = middle + 1;
        else
            end = middle;
    }
    above += above == 0 && count > 1;
    const placed_number *high = &sorted[above], *low = above ? high - 1 : high;
    const placed_number *nearest = value - low->value <= high->value - value ? low : high;
    const double step = high->value - low->value, rounding = 1e-6 * fabs(value);
    const double tolerance = count == 1               ? rounding
                             : match == MATCH_NEAREST ? 0.49 * step
                                                      : fmin(rounding, 1e-3 * step);
    if (fabs(value - nearest->value) <= tolerance)
        return (axis_source){nearest->place, nearest->place, 0};
    if (match == MATCH_BETWEEN && value > low->value && value < high->value)
        return (axis_source){low->place, high->place, (value - low->value) / step};
    return (axis_source){NOT_FOUND, NOT_FOUND, 0};
}

static bool map_texts(importer *in, const json_t *own, const json_t *wanted, axis_source *sources) {
    json_t *places = json_object();
    number_text space;
    for (size_t i = json_array_size(own); i-- > 0;)
        places = json_with(places, label_text(json_array_get(own, i), &space), json_count(i));
    for (size_t i = 0; i < json_array_size(wanted); i++) {
        const json_t *place =
            json_object_get(places, label_text(json_array_get(wanted, i), &space));
        const size_t found = place ? (size_t)json_integer_value(place) : NOT_FOUND;
        sources[i] = (axis_source){found, found, 0};
    }
    const bool ok = places || problem_no_memory(in->problem);
    json_decref(places);
    return ok;
}

bool axis_map(importer *in, const json_t *own, const json_t *wanted, axis_match match,
              axis_source *sources) {
    if (!labels_are_numbers(own) || !labels_are_numbers(wanted) || json_array_size(own) == 0)
        return map_texts(in, own, wanted, sources);
    placed_number *sorted = in_order(in, own);
    if (!sorted)
        return false;
    for (size_t i = 0; i < json_array_size(wanted); i++)
        sources[i] = locate(sorted, json_array_size(own),
                            json_number_value(json_array_get(wanted, i)), match);
    free(sorted);
    return true;
}

json_t *axis_sorted(importer *in, const json_t *labels, bool falls) {
    placed_number *sorted = in_order(in, labels);
    if (!sorted)
        return NULL;
    json_t *ordered = json_array();
    for (size_t i = 0, count = json_array_size(labels); i < count; i++)
        ordered = json_appended(
            ordered, json_incref(json_array_get(labels, sorted[falls ? count - 1 - i : i].place)));
    free(sorted);
    return reader_keep(in, ordered);
}
