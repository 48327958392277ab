/* EEGLAB's .set: a MATLAB file whose `data` is the array, or names an .fdt file that holds it. */
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/reading/paths.h"
#include "api/formats/stored/write_dense.h"

#include <strings.h>

static bool claim(const catalog *c, variable *v) {
    static const char *const LENGTHS[] = {"nbchan", "pnts", "trials"};
    if (!variable_is_called(v, "data") || v->elements)
        return false;
    raw_array array = {.order = 3, .column_major = true, .type = {'f', 4, MACHINE_IS_BIG_ENDIAN}};
    for (int mode = 0; mode < 3; mode++) {
        const double length = catalog_number(c, catalog_sibling(c, v, LENGTHS[mode]));
        if (!(length >= 1 && length < 0x1p53))
            return false;
        array.shape[mode] = (size_t)length;
    }
    if (!v->is_text)
        return variable_cells(v) == polyad_cell_count(3, array.shape) &&
               v->array.shape[0] == array.shape[0];
    if (!catalog_labels_of(c, v, 1, &v->texts) || !v->texts)
        return false;
    array.order = array.shape[2] > 1 ? 3 : 2;
    v->array = array;
    v->is_text = false;
    return true;
}

/* The values are single floats, with the channels fastest. */
static bool find_values(importer *in, variable *v) {
    const char *name = member_file_name(json_string_value(json_array_get(v->texts, 0)));
    if (!in->partner.name || !name_ends_with(name, ".fdt"))
        return reader_invalid(in,
                              "This EEGLAB set keeps its data in %.200s. Send the .set and its "
                              ".fdt together, in a zip or a form.",
                              name);
    const size_t cells = variable_cells(v);
    const span values = in->partner.contents;
    if (cells == 0 || values.size / 4 != cells)
        return reader_malformed(in,
                                "%.200s holds %zu values, but the set is %s: it is cut short, or "
                                "belongs to another set.",
                                in->partner.name, (size_t)values.size / 4,
                                shape_as_text(v->array.order, v->array.shape).text);
    if (strcasecmp(member_file_name(in->partner.name), name) != 0)
        reader_warn(in, "The set names %.200s, and %.200s was read in its place.", name,
                    in->partner.name);
    v->array.values = values;
    return true;
}

static bool read_set(const catalog *c, variable *v) {
    if (v->texts ? !find_values(c->in, v) : !catalog_load(c, v))
        return false;
    const size_t *shape = v->array.shape;
    variable *channels = catalog_sibling(c, v, "chanlocs.labels");
    return label_mode_from(c, channels, 0, shape[0], "channel") &&
           (v->array.order < 2 ||
            label_mode_from(c, catalog_sibling(c, v, "times"), 1, shape[1], "time")) &&
           (v->array.order < 3 || label_mode_from(c, NULL, 2, shape[2], "trial")) &&
           store_array(c->in, v->array);
}

const array_layout eeglab_layout = {"eeglab", claim, read_set};
