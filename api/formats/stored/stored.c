#include "api/formats/stored/stored.h"

#include "api/formats/reading/wording.h"
#include "api/formats/stored/layout.h"
#include "api/json.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

static const char *const ELEMENT_NAMES[] = {
    [POLYAD_FLOAT64] = "float64", [POLYAD_FLOAT32] = "float32", [POLYAD_INT16] = "int16",
    [POLYAD_UINT16] = "uint16",   [POLYAD_UINT8] = "uint8",     [POLYAD_COMPLEX128] = "complex128",
};

static bool damaged(api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "The stored tensor is damaged.");
}

static bool header_is_sound(const stored_header *header, size_t size) {
    return header->order >= POLYAD_MIN_ORDER && header->order <= POLYAD_MAX_ORDER &&
           header->layout <= POLYAD_SPARSE_OBSERVED && header->element <= POLYAD_COMPLEX128 &&
           header->values_offset % CACHE_LINE == 0 && header->values_offset <= size &&
           header->values_offset >= sizeof *header &&
           header->metadata_size <= header->values_offset - sizeof *header;
}

static bool view_one(const void *bytes, size_t size, stored_tensor *stored, api_problem *problem) {
    stored_header header;
    *stored = (stored_tensor){0};
    if (size < sizeof header || memcmp(bytes, STORED_MAGIC, sizeof header.magic) != 0)
        return damaged(problem);
    memcpy(&header, bytes, sizeof header);
    if (header.version != PLAIN_VERSION && header.version != COMPANIONS_VERSION)
        return problem_set(problem, PROBLEM_INTERNAL, NULL,
                           "The tensor was stored by a newer Polyad, or on a machine with another "
                           "byte order.");
    if (!header_is_sound(&header, size))
        return damaged(problem);
    polyad_tensor tensor = {
        .order = (int)header.order,
        .layout = (polyad_layout)header.layout,
        .element = (polyad_element)header.element,
        .values = (const char *)bytes + header.values_offset,
        .entries = header.entries,
        .summary = {.known = true,
                    .norm = header.norm,
                    .negative_norm = header.negative_norm,
                    .missing = header.missing,
                    .negative = header.negative,
                    .narrowest = (polyad_element)header.element},
    };
    for (int mode = 0; mode < tensor.order; mode++)
        tensor.shape[mode] = header.shape[mode];
    const uint64_t body = stored_body_size(&tensor), room = size - header.values_offset;
    if (header.version == PLAIN_VERSION ? body != room : body >= room)
        return damaged(problem);
    if (tensor.layout != POLYAD_DENSE)
        tensor.indices = (const uint32_t *)((const double *)tensor.values + tensor.entries);
    stored->tensor = tensor;
    stored->metadata = (const char *)bytes + sizeof header;
    stored->metadata_size = header.metadata_size;
    stored->bytes = bytes;
    stored->size = size;
    return true;
}

/* Views the companion whose record follows `*end`, and moves that past it. */
static const char *next_companion(const stored_tensor *stored, size_t *end, stored_tensor *view) {
    const size_t start = round_up(*end, CACHE_LINE) + sizeof(companion_record);
    if (start > stored->size)
        return NULL;
    const char *form = (const char *)stored->bytes + start;
    const companion_record *record = (const companion_record *)form - 1;
    api_problem unused = {0};
    *end = start + record->size;
    return record->size <= stored->size - start && !record->role[sizeof record->role - 1] &&
                   view_one(form, record->size, view, &unused)
               ? record->role
               : NULL;
}

static size_t end_of_values(const stored_tensor *stored) {
    return (size_t)((const char *)stored->tensor.values - (const char *)stored->bytes) +
           stored_body_size(&stored->tensor);
}

bool stored_view(const void *bytes, size_t size, stored_tensor *stored, api_problem *problem) {
    if (!view_one(bytes, size, stored, problem))
        return false;
    stored_tensor companion;
    for (size_t end = end_of_values(stored); end < size;)
        if (!next_companion(stored, &end, &companion)) {
            *stored = (stored_tensor){0};
            return damaged(problem);
        }
    return true;
}

const char *stored_companion_at(const stored_tensor *stored, size_t position,
                                stored_tensor *companion) {
    if (!stored->bytes)
        return NULL;
    size_t end = end_of_values(stored);
    const char *role = next_companion(stored, &end, companion);
    for (; role && position > 0; position--)
        role = next_companion(stored, &end, companion);
    return role;
}

bool stored_companion(const stored_tensor *stored, const char *role, stored_tensor *companion) {
    const char *found = NULL;
    for (size_t position = 0; (found = stored_companion_at(stored, position, companion));
         position++)
        if (strcmp(found, role) == 0)
            break;
    return found;
}

bool stored_map(int fd, stored_tensor *stored, api_problem *problem) {
    struct stat status;
    *stored = (stored_tensor){0};
    if (fstat(fd, &status) != 0)
        return problem_from_errno(problem, errno, "read the stored tensor");
    const size_t size = (size_t)status.st_size;
    if (size == 0)
        return damaged(problem);
    void *mapping = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
    if (mapping == MAP_FAILED)
        return problem_from_errno(problem, errno, "map the stored tensor");
    if (!stored_view(mapping, size, stored, problem)) {
        munmap(mapping, size);
        return false;
    }
    stored->mapping = mapping;
    stored->mapping_size = size;
    return true;
}

bool stored_open(const char *path, stored_tensor *stored, api_problem *problem) {
    *stored = (stored_tensor){0};
    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return problem_from_errno(problem, errno, "open the stored tensor");
    const bool ok = stored_map(fd, stored, problem);
    close(fd);
    return ok;
}

void stored_close(stored_tensor *stored) {
    if (stored->mapping)
        munmap(stored->mapping, stored->mapping_size);
    *stored = (stored_tensor){0};
}

json_t *stored_metadata(const stored_tensor *stored) {
    return json_loadb(stored->metadata, stored->metadata_size, 0, NULL);
}

/* A ragged tensor's description counts the missing cells that lie past its slices' ends. */
static json_t *with_padding(json_t *out, const polyad_tensor *tensor) {
    const json_t *lengths =
        json_object_get(json_array_get(json_object_get(out, "modes"), 1), "lengths");
    size_t rows = tensor->shape[0] * tensor->shape[1];
    for (size_t k = 0; k < json_array_size(lengths); k++)
        rows -= (size_t)json_integer_value(json_array_get(lengths, k));
    return lengths ? json_with(out, "padding", json_count(rows * tensor->shape[2])) : out;
}

json_t *stored_describe(const stored_tensor *stored) {
    const polyad_tensor *tensor = &stored->tensor;
    const bool dense = tensor->layout == POLYAD_DENSE;
    const uint64_t missing = tensor->summary.missing;
    json_t *out = json_with(json_object(), "shape", shape_as_json(tensor->order, tensor->shape));
    out = json_with(out, "layout", json_string(dense ? "dense" : "sparse"));
    out = json_with(out, "element", json_string(ELEMENT_NAMES[tensor->element]));
    if (!dense) {
        out = json_with(out, "entries", json_count(tensor->entries));
        out = json_with(out, "absent",
                        json_string(tensor->layout == POLYAD_SPARSE ? "zero" : "missing"));
    }
    out = json_with(out, "missing", json_count(missing < INT64_MAX ? missing : INT64_MAX));
    out = json_with(out, "negative", json_count(tensor->summary.negative));
    out = json_with(out, "norm", json_finite(tensor->summary.norm));
    if (json_object_update_new(out, stored_metadata(stored)) == 0)
        return with_padding(out, tensor);
    json_decref(out);
    return NULL;
}
