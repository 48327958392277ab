#include "api/formats/stored/mask.h"

#include "api/labels.h"

#include <stdlib.h>
#include <string.h>

/* Appends the part from `mode` on, whose cells start at `first` in the mask as it came. */
static bool gather(importer *in, const size_t *shape, const label_alignment *places, int mode,
                   size_t first, unsigned char *row, spool *out) {
    const import_mask *mask = &in->mask;
    const size_t *source = places[mode].source, length = mask->shape[mode];
    const bool is_last = mode + 1 == mask->order;
    if (is_last && !span_read(mask->cells, first * length, row, length, in->problem))
        return false;
    for (size_t i = 0; i < shape[mode]; i++) {
        const size_t place = source ? source[i] : i;
        if (is_last ? !spool_append(out, row + place, 1, in->problem)
                    : !gather(in, shape, places, mode + 1, first * length + place, row, out))
            return false;
    }
    return true;
}

static bool refuse_shape(importer *in, int order, const size_t *shape) {
    return option_problem(in->problem, READ_MASK, "The mask is %s, but the tensor is %s.",
                          shape_as_text(in->mask.order, in->mask.shape).text,
                          shape_as_text(order, shape).text);
}

static bool find_places(importer *in, const size_t *shape, label_alignment *places,
                        bool *is_moved) {
    const import_mask *mask = &in->mask;
    for (int mode = 0; mode < mask->order; mode++) {
        if (!labels_align(json_object_get(in->metadata, "modes"), mask->modes, mode, &places[mode],
                          in->problem))
            return false;
        if (places[mode].why[0])
            return option_problem(in->problem, READ_MASK,
                                  "The mask cannot be aligned with the tensor: in the mask, %s.",
                                  places[mode].why);
        if (!places[mode].source && shape[mode] != mask->shape[mode])
            return refuse_shape(in, mask->order, shape);
        *is_moved |= shape[mode] != mask->shape[mode];
        for (size_t i = 0; places[mode].source && i < shape[mode]; i++)
            *is_moved |= places[mode].source[i] != i;
    }
    return true;
}

bool mask_align(importer *in, int order, const size_t *shape) {
    import_mask *mask = &in->mask;
    reader_option(in, READ_MASK);
    if (mask->order != order)
        return mask->order == 0 || refuse_shape(in, order, shape);
    label_alignment places[POLYAD_MAX_ORDER] = {0};
    bool is_moved = false, ok = find_places(in, shape, places, &is_moved);
    if (ok && is_moved) {
        spool *cells = reader_spool(in);
        unsigned char *row = cells ? reader_allocate(in, mask->shape[order - 1], 1) : NULL;
        ok = row && gather(in, shape, places, 0, 0, row, cells) &&
             spool_span(cells, &mask->cells, in->problem);
        memcpy(mask->shape, shape, (size_t)order * sizeof *shape);
    }
    for (int mode = 0; mode < order; mode++)
        free(places[mode].source);
    return ok;
}
