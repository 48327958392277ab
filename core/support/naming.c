#include "core/support/naming.h"

#include "core/support/error.h"

#include <stdio.h>
#include <string.h>

enum { MOST_NAMED = 8, ROOM_FOR_THE_REST = 32 };

polyad_name polyad_mode_name(const polyad_tensor *tensor, int mode) {
    const char *given = tensor->labels ? tensor->labels->modes[mode] : NULL;
    const int number =
        tensor->labels && tensor->labels->is_reversed ? tensor->order - 1 - mode : mode;
    polyad_name name;
    if (given && *given)
        snprintf(name.text, sizeof name.text, "%d (%.40s)", number, given);
    else
        snprintf(name.text, sizeof name.text, "%d", number);
    return name;
}

polyad_name polyad_slice_name(const polyad_tensor *tensor, int mode, size_t index) {
    const polyad_labels *labels = tensor->labels;
    polyad_name name;
    snprintf(name.text, sizeof name.text, "%zu", index);
    if (labels && labels->name_slice)
        labels->name_slice(labels->context, mode, index, name.text, sizeof name.text);
    return name;
}

polyad_name_list polyad_slice_names(const polyad_tensor *tensor, int mode, const size_t *indices,
                                    size_t count, size_t total) {
    polyad_name_list list = {""};
    size_t named = 0;
    for (; named < count && named < MOST_NAMED; named++) {
        const polyad_name name = polyad_slice_name(tensor, mode, indices[named]);
        if (strlen(list.text) + strlen(name.text) + ROOM_FOR_THE_REST > sizeof list.text)
            break;
        polyad_list_append(list.text, sizeof list.text, name.text);
    }
    const size_t used = strlen(list.text);
    if (named < total)
        snprintf(list.text + used, sizeof list.text - used, " and %zu more", total - named);
    return list;
}
