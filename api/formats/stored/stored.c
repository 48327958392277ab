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

bool stored_view(const void *bytes, size_t size, stored_tensor *stored, api_problem *problem) {
    stored_header header;
    *stored = (stored_tensor){0};
    if (size < sizeof header || memcmp(bytes, STORED_MAGIC, sizeof header.magic) != 0)
        return damaged(problem);
    memcpy(&header, bytes, sizeof header);
    if (header.version != STORED_VERSION)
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
    if (stored_body_size(&tensor) != size - header.values_offset)
        return damaged(problem);
    if (tensor.layout != POLYAD_DENSE)
        tensor.indices = (const uint32_t *)((const double *)tensor.values + tensor.entries);
    stored->tensor = tensor;
    stored->metadata = (const char *)bytes + sizeof header;
    stored->metadata_size = header.metadata_size;
    return true;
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
        return out;
    json_decref(out);
    return NULL;
}
