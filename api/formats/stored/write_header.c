#include "api/formats/stored/write_header.h"

#include "api/formats/stored/layout.h"
#include "api/formats/stored/sentinels.h"

#include <stdlib.h>
#include <string.h>

static const char PADDING[PAGE];

typedef struct companion {
    struct companion *next;
    companion_record record;
    span form;
} companion;

bool store_attach(importer *in, const char *role, span form, json_t *outline) {
    companion *added = reader_keep(in, outline) ? reader_allocate(in, 1, sizeof *added) : NULL;
    if (!added)
        return false;
    if (strlen(role) >= sizeof added->record.role)
        return problem_set(in->problem, PROBLEM_INTERNAL, NULL, "A companion's name is too long.");
    memcpy(added->record.role, role, strlen(role));
    added->record.size = form.size;
    added->form = form;
    if (!in->companions)
        reader_set(in, "companions", json_object());
    in->metadata_lost |=
        json_object_set(json_object_get(in->metadata, "companions"), role, outline) != 0;
    companion **last = &in->companions;
    while (*last)
        last = &(*last)->next;
    *last = added;
    return true;
}

bool store_companions(importer *in) {
    spool *out = &in->output;
    for (const companion *next = in->companions; next; next = next->next)
        if (!spool_append(out, PADDING, round_up(out->size, CACHE_LINE) - out->size, in->problem) ||
            !spool_append(out, &next->record, sizeof next->record, in->problem) ||
            !spool_append_span(out, next->form, in->problem))
            return false;
    return true;
}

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
    sentinels_report(in);
    for (int option = 0; option < READ_OPTION_COUNT; option++)
        if (in->options.text[option] && !(in->options_used & 1U << option))
            reader_warn(in, "The option %s does not apply here, and had no effect.",
                        read_option_table[option].name);
    reader_mode(in, order - 1);
    reader_set(in, "format", json_string(in->is_sheet ? "xlsx" : in->format));
    char *text = in->metadata_lost ? NULL : json_dumps(in->metadata, JSON_COMPACT);
    if (!text)
        problem_no_memory(in->problem);
    return text;
}

bool store_header(importer *in, const polyad_tensor *tensor) {

    char *metadata = metadata_text(in, tensor->order);
    if (!metadata)
        return false;
    const size_t metadata_size = strlen(metadata), used = sizeof(stored_header) + metadata_size;
    const size_t alignment = stored_body_size(tensor) < SMALL_TENSOR ? CACHE_LINE : PAGE;
    stored_header header = {
        .version = in->companions ? COMPANIONS_VERSION : PLAIN_VERSION,
        .order = (uint32_t)tensor->order,
        .layout = tensor->layout,
        .element = tensor->element,
        .entries = tensor->entries,
        .metadata_size = metadata_size,
        .values_offset = round_up(used, alignment),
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
