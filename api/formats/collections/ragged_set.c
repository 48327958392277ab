#include "api/formats/collections/ragged_set.h"

#include "api/formats/collections/grid.h"
#include "api/formats/reading/paths.h"
#include "api/formats/stored/ragged.h"
#include "api/json.h"

#include <ctype.h>
#include <math.h>
#include <string.h>

/* So many files of one height make another the odd one out. */
enum { MAJORITY = 3 };

static const double SHORTEST_WAVELENGTH = 180, LONGEST_WAVELENGTH = 1100;

static bool are_wavelengths(const json_t *labels) {
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const double value = json_number_or_nan(json_array_get(labels, i));
        if (!(value >= SHORTEST_WAVELENGTH && value <= LONGEST_WAVELENGTH))
            return false;
    }
    return labels;
}

static bool runs_in_time(const stack_item *item) {
    const char *name = json_string_value(json_object_get(json_array_get(item->modes, 0), "name"));
    return item->drifting_modes & 1 ||
           (name && has_word(name, WORDS("time*", "t", "rt", "retention*", "min", "minutes", "sec",
                                         "seconds", "scan*", "date*")));
}

/* Names, and the wavelengths of an EEM, stand for the same thing in every file. */
static bool has_shared_rows(const stack_item *item) {
    const json_t *labels = item_labels(item, 0);
    const char *text = json_string_value(json_array_get(labels, 0));
    return !runs_in_time(item) &&
           (item_role(item, 0) || (text && !isdigit((unsigned char)*text)) ||
            (are_wavelengths(labels) && are_wavelengths(item_labels(item, 1))));
}

/* The only one whose height differs from that of several others, or NULL. */
static const stack_item *odd_one_out(stack_item *const *items, size_t count, size_t *usual) {
    if (count <= MAJORITY)
        return NULL;
    const stack_item *odd = NULL;
    *usual = items[items[0]->shape[0] == items[1]->shape[0] ? 0 : 2]->shape[0];
    for (size_t i = 0; i < count; i++) {
        if (items[i]->shape[0] != *usual && odd)
            return NULL;
        odd = items[i]->shape[0] != *usual ? items[i] : odd;
    }
    return odd;
}

bool set_is_ragged(importer *in, stack_item *const *samples, size_t count) {
    bool heights_differ = false, are_shared = false, are_timed = true;
    for (size_t i = 0; i < count; i++) {
        if (samples[i]->order != 2 || samples[i]->shape[1] < 2)
            return false;
        heights_differ |= samples[i]->shape[0] != samples[0]->shape[0];
        are_shared |= has_shared_rows(samples[i]);
        are_timed &= runs_in_time(samples[i]);
    }
    if (!ragged_is_allowed(in) || !grid_rows_differ(in, samples, count))
        return false;
    if (ragged_is_asked(in))
        return true;
    size_t usual = 0;
    const stack_item *odd = odd_one_out(samples, count, &usual);
    const bool is_stray = odd && (odd->shape[0] > 2 * usual || usual > 2 * odd->shape[0]);
    return !in->options.text[READ_GRID] && !are_shared && !is_stray &&
           (heights_differ || are_timed);
}

static bool free_rows(importer *in, stack_item *item) {
    item->has_own_rows = true;
    if (!item_labels(item, 0))
        return true;
    json_t *about = json_with(json_copy(json_array_get(item->modes, 0)), "labels", json_null());
    item->modes = reader_keep(in, json_copy(item->modes));
    return json_array_set_new(item->modes, 0, about) == 0 ||
           (item->modes && problem_no_memory(in->problem));
}

static bool pad_item(stack *s, stack_item *item, size_t longest) {
    const size_t cells = item->shape[0] * item->shape[1];
    const double *own = stack_load(s, item);
    if (!own || !stack_fill_from(s, item, own))
        return false;
    item->shape[0] = longest;
    return ragged_pad(s->in, s->values, polyad_cell_count(2, item->shape) - cells);
}

static bool describe(importer *in, stack_item *const *samples, size_t count) {
    json_t *lengths = json_array(), *labels = json_array();
    bool are_labelled = true;
    for (size_t i = 0; i < count; i++) {
        json_t *own = item_labels(samples[i], 0);
        lengths = json_appended(lengths, json_count(samples[i]->shape[0]));
        labels = json_appended(labels, own ? json_incref(own) : json_null());
        are_labelled &= own != NULL;
    }
    lengths = reader_keep(in, lengths);
    if (!reader_keep(in, labels) || !lengths)
        return false;
    ragged_describe(in, lengths, are_labelled ? labels : NULL,
                    are_labelled ? "To align them by their labels for another model, give "
                                   "grid=common, grid=interpolate or grid=union."
                                 : "If they should be equally long, check the files.");
    size_t usual = 0;
    const stack_item *odd = odd_one_out(samples, count, &usual);
    if (odd && !ragged_is_asked(in))
        reader_warn(in, "Only %.200s has %zu rows, where the rest have %zu. It may be a stray.",
                    odd->name, odd->shape[0], usual);
    return true;
}

bool set_pad(stack *s, stack_item *const *items, size_t count, size_t samples) {
    size_t longest = 0;
    if (!describe(s->in, items, samples))
        return false;
    for (size_t i = 0; i < count; i++) {
        longest = items[i]->shape[0] > longest ? items[i]->shape[0] : longest;
        if (!free_rows(s->in, items[i]))
            return false;
    }
    if (!grid_align(s, items, count, grid_option(s->in, GRID_ASK)))
        return false;
    for (size_t i = 0; i < count; i++)
        if (!pad_item(s, items[i], longest))
            return false;
    return true;
}
