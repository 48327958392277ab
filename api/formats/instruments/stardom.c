/* The lists of EEMs of R's packages eemR and staRdom: each has its matrix `x`, its wavelengths `em`
 * and `ex`, its name, and flags for the corrections that it has had. */
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/collections/grid.h"
#include "api/formats/stored/write_dense.h"
#include "api/json.h"

static const struct {
    const char *flag, *step;
} FLAGS[] = {{"is_blank_corrected", "blank"},
             {"is_ife_corrected", "inner_filter"},
             {"is_raman_normalized", "raman_units"},
             {"is_scatter_corrected", "scatter"}};

static variable *field_of(const catalog *c, const variable *v, const char *field, size_t sample) {
    const variable *cell = catalog_sibling(c, v, field);
    return cell && cell->element_count == v->element_count ? &cell->elements[sample] : NULL;
}

static bool claim(const catalog *c, variable *v) {
    if (!v->elements || !variable_is_called(v, "x") || !field_of(c, v, "em", 0) ||
        !field_of(c, v, "ex", 0))
        return false;
    const size_t *shape = v->elements->array.shape;
    v->array = (raw_array){.order = 3, .shape = {v->element_count, shape[0], shape[1]}};
    v->is_text = false;
    return true;
}

static bool add_sample(const catalog *c, const variable *v, size_t sample, stack *samples,
                       stack_item *item) {
    importer *in = c->in;
    variable data = v->elements[sample];
    const size_t *shape = data.array.shape;
    json_t *name = NULL, *emission = NULL, *excitation = NULL;
    if (!catalog_labels_of(c, field_of(c, v, "sample", sample), 1, &name) ||
        !catalog_labels_of(c, field_of(c, v, "em", sample), shape[0], &emission) ||
        !catalog_labels_of(c, field_of(c, v, "ex", sample), shape[1], &excitation))
        return false;
    number_text space = number_as_text((double)sample + 1);
    *item =
        (stack_item){.name = reader_format(
                         in, "%s", name ? label_text(json_array_get(name, 0), &space) : space.text),
                     .order = 2,
                     .shape = {shape[0], shape[1]}};
    if (!item->name)
        return false;
    if (data.obstacle || data.is_text || data.array.order != 2 || !emission || !excitation)
        return reader_invalid(in, "The EEM %.200s has no matrix x of its em by its ex.",
                              item->name);
    item->modes = item_modes(in, "emission", emission, "excitation", excitation);
    const struct owned *mark = in->owned;
    const bool ok = item->modes && catalog_load(c, &data) && array_in_c_order(in, &data.array) &&
                    (!array_is_complex(&data.array) ||
                     reader_invalid(in, "The EEM %.200s is complex.", item->name)) &&
                    stack_fill(samples, item, &data.array, 0);
    reader_release(in, mark);
    return ok;
}

static void note_corrections(const catalog *c, const variable *v) {
    for (size_t i = 0; i < sizeof FLAGS / sizeof *FLAGS; i++) {
        size_t count = 0;
        for (size_t sample = 0; sample < v->element_count; sample++)
            count += catalog_number(c, field_of(c, v, FLAGS[i].flag, sample)) == 1;
        if (count > 0)
            reader_note_applied(c->in, FLAGS[i].step);
        if (count > 0 && count < v->element_count)
            reader_warn(
                c->in,
                "Only %zu of the %zu samples have had the step %s, so they cannot be compared.",
                count, v->element_count, FLAGS[i].step);
    }
}

static bool read_list(const catalog *c, variable *v) {
    importer *in = c->in;
    const size_t count = v->element_count;
    stack_item *items = reader_allocate(in, count, sizeof *items),
               **list = reader_allocate(in, count, sizeof(stack_item *));
    json_t *names = reader_keep(in, json_array());
    stack samples;
    if (!items || !list || !names || !stack_start(&samples, in))
        return false;
    for (size_t sample = 0; sample < count; sample++) {
        list[sample] = &items[sample];
        if (!add_sample(c, v, sample, &samples, list[sample]))
            return false;
        in->metadata_lost |= json_array_append_new(names, json_text(items[sample].name)) != 0;
    }
    note_corrections(c, v);
    return store_samples(&samples, list, count, json_incref(names));
}

const array_layout stardom_layout = {"eemlist", claim, read_list};
