#include "api/formats/collections/grid.h"

#include "api/formats/collections/axis_map.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

typedef struct alignment {
    stack *s;
    importer *in;
    stack_item *const *items;
    size_t count;
    grid_rule rule;
    stack_item reference; /* the commonest grid */
    axis_source *sources;
    size_t room;
} alignment;

grid_rule grid_option(importer *in, grid_rule fallback) {
    return !reader_option(in, READ_GRID)               ? fallback
           : reader_option_is(in, READ_GRID, "common") ? GRID_COMMON
           : reader_option_is(in, READ_GRID, "union")  ? GRID_UNION
                                                       : GRID_INTERPOLATE;
}

/* An item with no labels goes by position. */
static bool is_same_axis(const stack_item *a, const stack_item *b, int mode) {
    const json_t *own = item_labels(a, mode), *other = item_labels(b, mode);
    return (mode == 0 && a->has_own_rows) ||
           (a->shape[mode] == b->shape[mode] &&
            (!own || !other || own == other || json_equal(own, other)));
}

bool grid_is_same(const stack_item *a, const stack_item *b) {
    for (int mode = 0; mode < a->order; mode++)
        if (!is_same_axis(a, b, mode))
            return false;
    return true;
}

/* Boyer and Moore's vote. */
const stack_item *grid_commonest(stack_item *const *items, size_t count) {
    const stack_item *leader = items[0];
    for (size_t i = 0, lead = 0; i < count; i++) {
        leader = lead == 0 ? items[i] : leader;
        lead = grid_is_same(leader, items[i]) ? lead + 1 : lead - 1;
    }
    return leader;
}

static axis_match match_for(const alignment *a, int mode) {
    return a->rule == GRID_INTERPOLATE || a->rule == GRID_SPAN ? MATCH_BETWEEN
           : a->reference.drifting_modes >> mode & 1           ? MATCH_NEAREST
                                                               : MATCH_SAME;
}

/* Leaves the map in a->sources. */
static bool map(alignment *a, const json_t *own, const json_t *wanted, axis_match match) {
    if (json_array_size(wanted) > a->room) {
        a->room = 2 * json_array_size(wanted);
        a->sources = reader_allocate(a->in, a->room, sizeof *a->sources);
    }
    return a->sources && axis_map(a->in, own, wanted, match, a->sources);
}

static bool is_counted(const alignment *a, int mode) {
    return a->reference.counted_modes >> mode & 1;
}

/* `*first_lacking` is a label of the reference that the item does not have, or one past them all.
 */
static bool compare(alignment *a, const stack_item *item, int mode, bool *fits,
                    size_t *first_lacking) {
    const stack_item *reference = &a->reference;
    const json_t *own = item_labels(item, mode), *wanted = item_labels(reference, mode);
    *fits = is_same_axis(item, reference, mode);
    *first_lacking = 0;
    if (*fits || !own || !wanted || item->shape[mode] != reference->shape[mode])
        return true;
    for (int turn = 0; turn < 2; turn++) {
        if (!map(a, turn ? wanted : own, turn ? own : wanted,
                 reference->drifting_modes >> mode & 1 ? MATCH_NEAREST : MATCH_SAME))
            return false;
        for (*first_lacking = 0; *first_lacking < item->shape[mode]; ++*first_lacking)
            if (a->sources[*first_lacking].low == NOT_FOUND)
                return true;
    }
    *fits = true;
    return true;
}

bool grid_rows_differ(importer *in, stack_item *const *items, size_t count) {
    alignment a = {.in = in, .reference = *grid_commonest(items, count)};
    bool fits = true;
    size_t place = 0;
    for (size_t i = 0; fits && i < count; i++)
        if (!compare(&a, items[i], 0, &fits, &place))
            return false;
    return !fits;
}

static void describe_difference(const alignment *a, const stack_item *item, int mode, size_t place,
                                char *text, size_t size) {
    const stack_item *reference = &a->reference;
    if (item->shape[mode] != reference->shape[mode]) {
        snprintf(text, size, "%.200s is %s, but %.200s is %s.", item->name,
                 shape_as_text(item->order, item->shape).text, reference->name,
                 shape_as_text(reference->order, reference->shape).text);
        return;
    }
    number_text spaces[2];
    snprintf(text, size, "%.200s: %s %zu is labelled \"%.60s\", but in %.200s it is \"%.60s\".",
             item->name,
             item->order > 2 ? "Index"
             : mode          ? "Column"
                             : "Row",
             place + 1, label_text(json_array_get(item_labels(item, mode), place), &spaces[0]),
             reference->name,
             label_text(json_array_get(item_labels(reference, mode), place), &spaces[1]));
}

static bool check_roles(const alignment *a, const stack_item *item, int mode) {
    const char *own = item_role(item, mode), *other = item_role(&a->reference, mode);
    return !own || !other || strcmp(own, other) == 0 ||
           reader_invalid(a->in,
                          "%.200s has %s where %.200s has %s. Export them all the same way round.",
                          item->name, own, a->reference.name, other);
}

/* Sets a bit for each mode that needs the rule, or refuses if there is none. */
static bool find_differences(alignment *a, unsigned *differing) {
    char names[700] = "", example[1200] = "";
    bool are_labelled = true;
    for (size_t i = 0; i < a->count; i++) {
        const stack_item *item = a->items[i];
        bool is_listed = false;
        for (int mode = 0; mode < item->order; mode++) {
            bool fits = true;
            size_t place = 0;
            if (!check_roles(a, item, mode) || !compare(a, item, mode, &fits, &place))
                return false;
            *differing |= fits ? 0 : 1U << mode;
            if (fits || is_counted(a, mode))
                continue;
            if (!*example)
                describe_difference(a, item, mode, place, example, sizeof example);
            if (!is_listed)
                list_append(names, sizeof names, "%.100s", item->name);
            is_listed = true;
        }
    }
    for (size_t i = 0; i < a->count; i++)
        for (int mode = 0; mode < a->reference.order; mode++)
            are_labelled &= !(*differing >> mode & 1) || item_labels(a->items[i], mode);
    const char *hint =
        a->s->may_be_ragged && a->reference.order == 2 && *differing == 1
            ? " If each has rows of its own, for the model parafac2, give ragged=true."
            : "";
    if (!are_labelled)
        return reader_invalid(
            a->in, "%s With no labels to go by, all must be of one size. These differ: %s.%s",
            example, names, hint);
    if (*names && a->rule == GRID_ASK)
        return option_problem(
            a->in->problem, READ_GRID,
            "%s These differ from the rest: %s. Give grid=common to keep the part that all share, "
            "grid=interpolate to bring them onto one grid, or grid=union to keep everything, with "
            "missing cells; or choose files with samples.%s",
            example, names, hint);
    if (*names && a->rule != GRID_SPAN)
        reader_warn(a->in, "The labels of these differ from the rest: %s. %s.", names,
                    a->rule == GRID_COMMON ? "Only those that all share were kept"
                    : a->rule == GRID_UNION
                        ? "The cells that one lacks are missing"
                        : "They were interpolated, within the range that all cover");
    return true;
}

/* Drops from `target` what the item lacks, or adds to it what the item has besides. */
static bool revise(alignment *a, json_t *target, const json_t *own, int mode, bool widens) {
    const axis_match match = widens && a->rule != GRID_UNION ? MATCH_SAME : match_for(a, mode);
    if (!map(a, widens ? target : own, widens ? own : target, match))
        return false;
    for (size_t i = 0; widens && i < json_array_size(own); i++)
        if (a->sources[i].low == NOT_FOUND &&
            json_array_append(target, json_array_get(own, i)) != 0)
            return problem_no_memory(a->in->problem);
    for (size_t i = json_array_size(target); !widens && i-- > 0;)
        if (a->sources[i].low == NOT_FOUND)
            json_array_remove(target, i);
    return json_array_size(target) > 0 ||
           option_problem(a->in->problem, READ_GRID,
                          "The samples have no label in common along one mode. "
                          "Give another grid, or choose files with samples.");
}

static json_t *shared_axis(alignment *a, int mode) {
    json_t *first = item_labels(&a->reference, mode),
           *target = reader_keep(a->in, json_copy(first));
    const bool widens = a->rule == GRID_UNION || a->rule == GRID_SPAN || is_counted(a, mode);
    for (size_t i = 0; target && i < a->count; i++)
        if (!is_same_axis(a->items[i], &a->reference, mode) &&
            !revise(a, target, item_labels(a->items[i], mode), mode, widens))
            return NULL;
    if (!target || !widens || !labels_are_numbers(target))
        return target;
    return axis_sorted(a->in, target,
                       json_number_value(json_array_get(first, 0)) >
                           json_number_or_nan(json_array_get(first, 1)));
}

static bool resample(alignment *a, stack_item *item, int mode, json_t *target) {
    const size_t old_length = item->shape[mode], length = json_array_size(target);
    const size_t outer = mode ? polyad_cell_count(mode, item->shape) : 1;
    const size_t inner = polyad_cell_count(item->order, item->shape) / outer / old_length;
    const double *from = stack_load(a->s, item), absent = is_counted(a, mode) ? 0 : NAN;
    item->shape[mode] = length;
    double *cells =
        from ? stack_buffer(a->s, 1, polyad_cell_count(item->order, item->shape)) : NULL;
    if (!cells || !map(a, item_labels(item, mode), target,
                       is_counted(a, mode) ? MATCH_SAME : match_for(a, mode)))
        return false;
    double *to = cells;
    for (size_t slab = 0; slab < outer; slab++, from += old_length * inner)
        for (const axis_source *source = a->sources; source < a->sources + length; source++)
            for (size_t i = 0; i < inner; i++) {
                const double low =
                    source->low == NOT_FOUND ? absent : from[source->low * inner + i];
                *to++ = source->weight == 0
                            ? low
                            : low + source->weight * (from[source->high * inner + i] - low);
            }
    json_t *about = json_copy(json_array_get(item->modes, (size_t)mode));
    item->modes = reader_keep(a->in, json_copy(item->modes));
    if (json_array_set_new(item->modes, (size_t)mode,
                           json_with(about, "labels", json_incref(target))) != 0)
        return item->modes && problem_no_memory(a->in->problem);
    return stack_fill_from(a->s, item, cells);
}

bool grid_align(stack *s, stack_item *const *items, size_t count, grid_rule rule) {
    alignment a = {s, s->in, items, count, rule, *grid_commonest(items, count), NULL, 0};
    unsigned differing = 0;
    if (!find_differences(&a, &differing))
        return false;
    for (int mode = 0; mode < a.reference.order; mode++) {
        json_t *target =
            differing >> mode & 1 ? shared_axis(&a, mode) : item_labels(&a.reference, mode);
        if (!target && differing >> mode & 1)
            return false;
        for (size_t i = 0; target && i < count; i++) {
            const json_t *own = item_labels(items[i], mode);
            if (!own || own == target || json_equal(own, target))
                continue;
            if (match_for(&a, mode) == MATCH_NEAREST)
                reader_warn(a.in,
                            "The runs' times differ by less than half a scan, and were taken to be "
                            "those of %.200s.",
                            a.reference.name);
            if (!resample(&a, items[i], mode, target))
                return false;
        }
    }
    return true;
}

bool store_samples(stack *s, stack_item *const *items, size_t count, json_t *labels) {
    raw_array array;
    reader_cast_mode(s->in, 0, "sample");
    reader_label_mode(s->in, 0, labels);
    return grid_align(s, items, count, grid_option(s->in, GRID_ASK)) &&
           stack_join(s, items, count, s->in, &array) && store_array(s->in, array);
}
