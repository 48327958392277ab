#include "api/columns/by_columns.h"

#include "api/formats/bytes/transpose.h"
#include "api/formats/import.h"
#include "api/formats/registry.h"
#include "api/formats/stored/write_dense.h"
#include "api/transposed.h"

#include <errno.h>
#include <limits.h>
#include <sys/mman.h>

static size_t value_bytes(const polyad_tensor *tensor) {
    return polyad_cell_count(tensor->order, tensor->shape) * polyad_element_size(tensor->element);
}

static bool map_values(int fd, polyad_tensor *copy, api_problem *problem) {
    copy->values = mmap(NULL, value_bytes(copy), PROT_READ, MAP_SHARED | MAP_POPULATE, fd, 0);
    return copy->values != MAP_FAILED || problem_from_errno(problem, errno, "map the transpose");
}

bool transposed_copy(const polyad_tensor *tensor, const char *folder, polyad_tensor *copy,
                     api_problem *problem) {
    char space[PATH_MAX];
    const import_request where = {.limits.max_bytes = INT64_MAX};
    importer in;
    importer_start(&in, &every_reader, &where,
                   folder ? folder : import_scratch_folder(&where, space, sizeof space), problem);
    *copy = transposed_outline(*tensor);
    const bool is_mapped =
        spool_to_file(&in.output, problem) &&
        array_transpose((span){.bytes = tensor->values, .size = value_bytes(tensor)}, copy->order,
                        copy->shape, polyad_element_size(copy->element), &in.output, problem) &&
        map_values(in.output.fd, copy, problem);
    const bool ok = is_mapped && dense_summarize(&in, copy);
    if (is_mapped && !ok)
        transposed_release(copy);
    importer_destroy(&in);
    return ok;
}

void transposed_release(const polyad_tensor *copy) {
    munmap((void *)copy->values, value_bytes(copy));
}

bool fit_in_either_order(const job_request *request, const polyad_tensor *tensor,
                         const char *folder, const polyad_monitor *monitor, polyad_result *result,
                         api_problem *problem) {
    if (!request->by_columns)
        return request_fit(request, tensor, monitor, result, problem);
    polyad_tensor transpose;
    if (!transposed_copy(tensor, folder, &transpose, problem))
        return false;
    const bool ok = request_fit_transpose(request, &transpose, monitor, result, problem);
    transposed_release(&transpose);
    return ok;
}
