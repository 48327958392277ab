#include "api/formats/stored/ragged.h"

#include "api/json.h"

#include <math.h>

bool ragged_is_asked(importer *in) {
    return !in->is_member && reader_option_is(in, READ_RAGGED, "true");
}

bool ragged_is_allowed(importer *in) {
    return !in->is_member && !reader_option_is(in, READ_RAGGED, "false");
}

bool ragged_pad(importer *in, spool *out, size_t cells) {
    enum { BLOCK = 512 };
    double block[BLOCK];
    for (size_t i = 0; i < BLOCK && i < cells; i++)
        block[i] = NAN;
    for (size_t count = 0; cells > 0; cells -= count) {
        count = cells < BLOCK ? cells : BLOCK;
        if (!reader_goes_on(in) || !spool_append(out, block, count * sizeof *block, in->problem))
            return false;
    }
    return true;
}

void ragged_describe(importer *in, json_t *lengths, json_t *slice_labels, const char *remedy) {
    json_t *about = reader_mode(in, 1);
    in->metadata_lost |= json_object_set(about, "lengths", lengths) != 0 ||
                         (slice_labels && json_object_set(about, "slice_labels", slice_labels));
    double shortest = INFINITY, longest = 0;
    for (size_t k = 0; k < json_array_size(lengths); k++) {
        shortest = fmin(shortest, json_number_value(json_array_get(lengths, k)));
        longest = fmax(longest, json_number_value(json_array_get(lengths, k)));
    }
    if (ragged_is_asked(in))
        return;
    reader_warn(in,
                "The %zu matrices were read as a ragged tensor, for the model parafac2: %s, and "
                "were not aligned. %s",
                json_array_size(lengths),
                shortest < longest
                    ? reader_format(in, "they have from %.0f to %.0f rows", shortest, longest)
                    : "their rows have different labels",
                remedy);
}

static size_t observed_length(const raw_array *array, size_t slice, row_test *is_missing,
                              void *context) {
    size_t length = array->shape[1];
    while (length > 0 && is_missing(context, slice, length - 1))
        length--;
    return length;
}

static bool find_lengths(importer *in, const raw_array *array, row_test *is_missing,
                         void *context) {
    if (!reader_charge(in, array->shape[0] * LABEL_OVERHEAD))
        return false;
    json_t *lengths = json_array();
    bool differ = false;
    for (size_t k = 0; lengths && k < array->shape[0] && !in->problem->status; k++) {
        const size_t length = observed_length(array, k, is_missing, context);
        differ |= length < array->shape[1];
        lengths = json_appended(lengths, json_count(length));
    }
    if (!reader_keep(in, lengths) || in->problem->status)
        return false;
    if (differ)
        ragged_describe(in, lengths, NULL, "");
    return true;
}

static bool are_labels(const json_t *labels, size_t count) {
    for (size_t i = 0; i < json_array_size(labels); i++)
        if (!json_is_number(json_array_get(labels, i)) &&
            !json_is_string(json_array_get(labels, i)))
            return false;
    return json_is_array(labels) && json_array_size(labels) == count;
}

static bool check_lengths(importer *in, const raw_array *array, const json_t *about,
                          row_test *is_missing, void *context) {
    const json_t *lengths = json_object_get(about, "lengths");
    const json_t *labels = json_object_get(about, "slice_labels");
    if (json_array_size(lengths) != array->shape[0] ||
        (labels && json_array_size(labels) != array->shape[0]))
        return reader_invalid(in,
                              "A ragged tensor needs lengths, and any slice_labels, for each of "
                              "its %zu slices.",
                              array->shape[0]);
    for (size_t k = 0; k < array->shape[0]; k++) {
        const json_t *given = json_array_get(lengths, k);
        const size_t observed = observed_length(array, k, is_missing, context);
        const size_t length = (size_t)json_integer_value(given);
        if (in->problem->status)
            return false;
        if (!json_is_integer(given) || length < observed || length > array->shape[1])
            return reader_invalid(in,
                                  "The length of slice %zu must be a whole number from %zu, where "
                                  "its values end, to %zu.",
                                  k, observed, array->shape[1]);
        if (labels && !are_labels(json_array_get(labels, k), length))
            return reader_invalid(in, "slice_labels needs %zu texts or numbers for slice %zu.",
                                  length, k);
    }
    return true;
}

bool ragged_settle(importer *in, const raw_array *array, row_test *is_missing, void *context) {
    const json_t *about = json_array_get(json_object_get(in->metadata, "modes"), 1);
    if (!json_object_get(about, "lengths") && !json_object_get(about, "slice_labels"))
        return array->order != 3 || !ragged_is_asked(in) ||
               find_lengths(in, array, is_missing, context);
    if (array->order != 3)
        return reader_invalid(in, "Only a tensor of three modes can be ragged.");
    return array->compute || check_lengths(in, array, about, is_missing, context);
}
