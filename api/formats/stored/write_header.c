#include "api/formats/stored/write_header.h"

#include "api/formats/stored/layout.h"

#include <stdlib.h>
#include <string.h>

static bool name_modes(importer *in, int order) {
    if (in->options_used & 1U << READ_MODES || !in->options.text[READ_MODES])
        return true;
    const json_t *names = reader_option_list(in, READ_MODES);
    if (!names)
        return false;
    if (json_array_size(names) != (size_t)order)
        return option_problem(in->problem, READ_MODES,
                              "modes gives %zu names, but the tensor has %d modes.",
                              json_array_size(names), order);
    for (int mode = 0; mode < order; mode++)
        reader_name_mode(in, mode, json_string_value(json_array_get(names, (size_t)mode)));
    return true;
}

static char *metadata_text(importer *in, int order) {
    if (!name_modes(in, order))
        return NULL;
    for (int option = 0; option < READ_OPTION_COUNT; option++)
        if (in->options.text[option] && !(in->options_used & 1U << option))
            reader_warn(in, "The option %s does not apply here, and had no effect.",
                        read_option_table[option].name);
    reader_mode(in, order - 1);
    reader_set(in, "format", json_string(in->format));
    char *text = in->metadata_lost ? NULL : json_dumps(in->metadata, JSON_COMPACT);
    if (!text)
        problem_no_memory(in->problem);
    return text;
}

bool store_header(importer *in, const polyad_tensor *tensor) {
    static const char PADDING[PAGE];
    char *metadata = metadata_text(in, tensor->order);
    if (!metadata)
        return false;
    const size_t metadata_size = strlen(metadata), used = sizeof(stored_header) + metadata_size;
    const size_t alignment = stored_body_size(tensor) < SMALL_TENSOR ? CACHE_LINE : PAGE;
    stored_header header = {
        .version = STORED_VERSION,
        .order = (uint32_t)tensor->order,
        .layout = tensor->layout,
        .element = tensor->element,
        .entries = tensor->entries,
        .metadata_size = metadata_size,
        .values_offset = (used + alignment - 1) / alignment * alignment,
        .missing = tensor->summary.missing,
        .negative = tensor->summary.negative,
        .norm = tensor->summary.norm,
        .negative_norm = tensor->summary.negative_norm,
    };
    memcpy(header.magic, STORED_MAGIC, sizeof header.magic);
    for (int mode = 0; mode < tensor->order; mode++)
        header.shape[mode] = tensor->shape[mode];
    const bool ok = spool_append(&in->output, &header, sizeof header, in->problem) &&
                    spool_append(&in->output, metadata, metadata_size, in->problem) &&
                    spool_append(&in->output, PADDING, header.values_offset - used, in->problem);
    free(metadata);
    return ok;
}
