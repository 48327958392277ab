/* FieldTrip's structs: raw trials, averages and spectra. Their sensors and settings are not data.
 */
#include "api/formats/arrays/catalog_cells.h"
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/collections/grid.h"
#include "api/formats/stored/write_dense.h"

#include <string.h>

/* A struct with several of these has its data in the first. */
static const char *const FIELDS[] = {"trial", "individual", "powspctrm", "fourierspctrm", "avg"};

/* What the parts of `dimord` stand for, and the field that labels each. */
static const struct {
    const char *part, *name, *field;
} MODES[] = {{"chan", "channel", "label"}, {"time", "time", "time"},  {"freq", "frequency", "freq"},
             {"rpt", "trial", NULL},       {"rpttap", "taper", NULL}, {"subj", "subject", NULL}};

static bool are_trials(const variable *cell) {
    for (const variable *v = cell->elements; v < cell->elements + cell->element_count; v++)
        if (v->is_text || v->array.order != 2 || variable_cells(v) == 0)
            return false;
    return true;
}

static bool claim(const catalog *c, variable *v) {
    size_t field = 0;
    while (field < sizeof FIELDS / sizeof *FIELDS && !variable_is_called(v, FIELDS[field]))
        field++;
    if (field == sizeof FIELDS / sizeof *FIELDS || v->is_text)
        return false;
    for (size_t earlier = 0; earlier < field; earlier++)
        if (catalog_sibling(c, v, FIELDS[earlier]))
            return false;
    const variable *label = catalog_sibling(c, v, "label");
    if (!v->elements)
        return label && label->is_text && variable_long_modes(v) > 1;
    if (field > 0 || !are_trials(v))
        return false;
    const size_t *shape = v->elements->array.shape;
    if (!variable_is_stack(v))
        v->array = (raw_array){.order = 3, .shape = {v->element_count, shape[0], shape[1]}};
    return true;
}

static bool read_array(const catalog *c, variable *v) {
    json_t *dimord = NULL;
    if (!catalog_load(c, v) || !catalog_labels_of(c, catalog_sibling(c, v, "dimord"), 1, &dimord))
        return false;
    const char *at = dimord ? json_string_value(json_array_get(dimord, 0)) : "rpt_chan_time";
    int parts = 1;
    for (const char *mark = at; (mark = strchr(mark, '_')); mark++)
        parts++;
    /* An average has no mode of trials, though the struct's dimord may. */
    if (parts == v->array.order + 1 && strncmp(at, "rpt_", 4) == 0 &&
        (!dimord || variable_is_called(v, "avg")))
        at += 4;
    for (int mode = 0; mode < v->array.order && *at; mode++, at += *at == '_') {
        const size_t size = strcspn(at, "_");
        for (size_t i = 0; i < sizeof MODES / sizeof *MODES; i++)
            if (strlen(MODES[i].part) == size && strncmp(at, MODES[i].part, size) == 0 &&
                !label_mode_from(c, MODES[i].field ? catalog_sibling(c, v, MODES[i].field) : NULL,
                                 mode, v->array.shape[mode], MODES[i].name))
                return false;
        at += size;
    }
    return store_array(c->in, v->array);
}

static variable *times_of(const catalog *c, const variable *v, size_t trial) {
    const variable *times = catalog_sibling(c, v, "time");
    return times && times->element_count == v->element_count ? &times->elements[trial] : NULL;
}

/* Trials that were cut from one recording each have times of their own, which label none. */
static bool share_times(const catalog *c, const variable *v, bool *are_shared) {
    const size_t length = v->elements->array.shape[1];
    json_t *first = NULL, *other = NULL;
    if (!catalog_labels_of(c, times_of(c, v, 0), length, &first))
        return false;
    *are_shared = true;
    const struct owned *mark = c->in->owned;
    for (size_t trial = 1; first && *are_shared && trial < v->element_count; trial++) {
        variable times = *times_of(c, v, trial);
        if (!catalog_labels_of(c, &times, length, &other))
            return false;
        *are_shared = json_equal(first, other);
        reader_release(c->in, mark);
    }
    if (!*are_shared)
        reader_warn(c->in, "The trials have different times, and were lined up by their starts.");
    return true;
}

/* One trial is a continuous recording, and stays a matrix. */
static bool read_equal_trials(const catalog *c, variable *v) {
    variable *data = v->element_count == 1 ? v->elements : v;
    const int first = v->element_count > 1;
    bool are_shared = true;
    if (!catalog_load(c, data) || !share_times(c, v, &are_shared))
        return false;
    const size_t *shape = v->elements->array.shape;
    data->array.order = first + 2;
    memmove(data->array.shape + first, shape, 2 * sizeof *shape);
    data->array.shape[0] = first ? v->element_count : shape[0];
    return label_mode_from(c, NULL, 0, 0, "trial") &&
           label_mode_from(c, catalog_sibling(c, v, "label"), first, shape[0], "channel") &&
           label_mode_from(c, are_shared ? times_of(c, v, 0) : NULL, first + 1, shape[1], "time") &&
           store_array(c->in, data->array);
}

static bool add_trial(const catalog *c, variable *v, size_t trial, stack *trials,
                      stack_item *item) {
    variable data = v->elements[trial];
    json_t *channels = NULL, *times = NULL;
    if (!catalog_labels_of(c, catalog_sibling(c, v, "label"), data.array.shape[0], &channels) ||
        !catalog_labels_of(c, times_of(c, v, trial), data.array.shape[1], &times))
        return false;
    *item = (stack_item){reader_format(c->in, "trial %zu", trial + 1),
                         2,
                         {data.array.shape[0], data.array.shape[1]},
                         .modes = reader_keep(c->in, json_pack("[{s:s, s:O?}, {s:s, s:O?}]", "name",
                                                               "channel", "labels", channels,
                                                               "name", "time", "labels", times))};
    const struct owned *mark = c->in->owned;
    const bool ok = item->name && item->modes && catalog_load(c, &data) &&
                    array_in_c_order(c->in, &data.array) &&
                    (!array_is_complex(&data.array) ||
                     reader_invalid(c->in, "Complex trials must be of one length.")) &&
                    stack_fill(trials, item, &data.array, 0);
    reader_release(c->in, mark);
    return ok;
}

static bool read_unequal_trials(const catalog *c, variable *v) {
    importer *in = c->in;
    const size_t count = v->element_count;
    stack_item *items = reader_allocate(in, count, sizeof *items),
               **list = reader_allocate(in, count, sizeof(stack_item *));
    stack trials;
    if (!items || !list || !stack_start(&trials, in))
        return false;
    for (size_t trial = 0; trial < count; trial++) {
        list[trial] = &items[trial];
        if (!add_trial(c, v, trial, &trials, list[trial]))
            return false;
    }
    raw_array array;
    reader_name_mode(in, 0, "trial");
    return grid_align(&trials, list, count, grid_option(in, GRID_ASK)) &&
           stack_join(&trials, list, count, in, &array) && store_array(in, array);
}

static bool read_struct(const catalog *c, variable *v) {
    if (!v->elements)
        return read_array(c, v);
    return variable_is_stack(v) || v->element_count == 1 ? read_equal_trials(c, v)
                                                         : read_unequal_trials(c, v);
}

const array_layout fieldtrip_layout = {"fieldtrip", claim, read_struct};
