/* Opens the input, has it read here or in a child process, and hands over the stored form. */
#include "api/formats/import.h"

#include "api/formats/arrays/read_json.h"
#include "api/formats/child.h"
#include "api/formats/collections/folder.h"
#include "api/formats/export/export.h"
#include "api/formats/registry.h"
#include "api/formats/stored/write_dense.h"
#include "api/formats/stored/write_entries.h"
#include "api/formats/stored/write_header.h"
#include "api/formats/text/encoding.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MASK_BLOCK = 2048 };

typedef struct import_run {
    importer in;
    char folder[PATH_MAX];
    int opened; /* the descriptor to close, or -1 */
    span input;
    bool is_folder;
} import_run;

const char *import_scratch_folder(const import_request *request, char *space, size_t size) {
    if (request->target) {
        snprintf(space, size, "%s", request->target);
        return dirname(space);
    }
    const char *chosen = getenv("TMPDIR");
    return chosen && *chosen ? chosen : access("/var/tmp", W_OK) == 0 ? "/var/tmp" : "/tmp";
}

/* A pipe can be read only once, and the readers go back. */
static bool spool_stream(importer *in, int fd, span *input) {
    spool *copy = reader_spool(in);
    char block[16 << 10];
    for (ssize_t size = 1; copy && size != 0;) {
        size = read(fd, block, sizeof block);
        if (size < 0 && errno != EINTR)
            return problem_from_errno(in->problem, errno, "read the input");
        if (size > 0 && !spool_append(copy, block, (size_t)size, in->problem))
            return false;
    }
    return copy && spool_span(copy, input, in->problem);
}

static bool open_input(import_run *run, const import_request *request) {
    if (request->bytes) {
        run->input = (span){.bytes = request->bytes, .size = request->size};
        return true;
    }
    if (request->path) {
        run->opened = open(request->path, O_RDONLY | O_CLOEXEC);
        char reason[128];
        if (run->opened < 0)
            return problem_set(run->in.problem, PROBLEM_NOT_FOUND, NULL, "Cannot open %s: %s.",
                               request->path, strerror_r(errno, reason, sizeof reason));
    }
    const int fd = request->path ? run->opened : request->fd;
    struct stat status;
    if (fstat(fd, &status) != 0)
        return problem_from_errno(run->in.problem, errno, "read the input");
    run->is_folder = request->path && S_ISDIR(status.st_mode);
    run->input = (span){.fd = fd, .size = (uint64_t)status.st_size};
    return run->is_folder || S_ISREG(status.st_mode) || spool_stream(&run->in, fd, &run->input);
}

static bool spool_mask(importer *in, const stored_tensor *stored) {
    if (!stored)
        return true;
    const polyad_tensor *mask = &stored->tensor;
    const json_t *about = reader_keep(in, stored_metadata(stored));
    if (!about)
        return false;
    in->mask.modes = json_object_get(about, "modes");
    npy_stream stream;
    if (mask->element == POLYAD_COMPLEX128)
        return option_problem(in->problem, READ_MASK, "A mask cannot be complex.");
    spool *cells = reader_spool(in);
    if (!cells || !npy_stream_open(&stream, NPY_DATA, mask, NULL, in->problem))
        return false;
    double values[MASK_BLOCK];
    unsigned char hidden[MASK_BLOCK];
    for (uint64_t at = stream.header_size; at < stream.size; at += sizeof values) {
        const size_t count = npy_stream_read(&stream, at, values, sizeof values) / sizeof *values;
        for (size_t i = 0; i < count; i++)
            hidden[i] = values[i] != 0;
        if (!spool_append(cells, hidden, count, in->problem))
            return false;
    }
    in->mask.order = mask->order;
    memcpy(in->mask.shape, mask->shape, sizeof mask->shape);
    return spool_span(cells, &in->mask.cells, in->problem);
}

static bool start(import_run *run, const import_request *request, import_result *result,
                  api_problem *problem) {
    *result = (import_result){0};
    run->opened = -1;
    run->is_folder = false;
    importer_start(&run->in, &every_reader, request,
                   import_scratch_folder(request, run->folder, sizeof run->folder), problem);
    return open_input(run, request) && spool_mask(&run->in, request->options.stored_mask);
}

static bool hand_over(importer *in, import_result *result) {
    spool *output = &in->output;
    span stored;
    if (!spool_span(output, &stored, in->problem))
        return false;
    result->size = stored.size;
    if (stored.size == 0)
        return true;
    if (stored.size > output->threshold)
        return stored_map(stored.fd, &result->stored, in->problem);
    result->bytes = malloc(stored.size);
    if (!result->bytes)
        return problem_no_memory(in->problem);
    return span_read(stored, 0, result->bytes, stored.size, in->problem) &&
           stored_view(result->bytes, stored.size, &result->stored, in->problem);
}

static bool finish(import_run *run, bool ok, import_result *result) {
    const spool *output = &run->in.output;
    ok = ok && hand_over(&run->in, result);
    if (output->path && output->fd >= 0 && (!ok || result->bytes))
        unlink(output->path);
    if (!ok)
        import_result_destroy(result);
    if (run->opened >= 0)
        close(run->opened);
    importer_destroy(&run->in);
    return ok;
}

static bool gather_files(import_run *run, const import_request *request) {
    if (request->bytes || !request->path)
        return true;
    return (run->is_folder ? folder_pack : folder_pack_pair)(&run->in, request->path, &run->input);
}

bool import_tensor(const import_request *request, import_result *result, api_problem *problem) {
    import_run run;
    const bool ok = start(&run, request, result, problem) && gather_files(&run, request) &&
                    every_reader.read_file(&run.in, run.input);
    return finish(&run, ok, result);
}

bool import_job(const import_request *request, json_t **body, import_result *result,
                api_problem *problem) {
    import_run run;
    json_t *read = NULL;
    bool ok = start(&run, request, result, problem) && text_decode(&run.in, &run.input) &&
              read_json_job(&run.in, run.input, &read);
    json_incref(read);
    ok = finish(&run, ok, result);
    *body = ok ? read : NULL;
    if (!ok)
        json_decref(read);
    return ok;
}

static bool attach(importer *in, const char *role, const stored_tensor *companion) {
    const json_t *about = reader_keep(in, stored_metadata(companion));
    const polyad_tensor *tensor = &companion->tensor;
    return about &&
           store_attach(in, role, (span){.bytes = companion->bytes, .size = companion->size},
                        json_pack("{s:o, s:O?}", "shape",
                                  shape_as_json(tensor->order, tensor->shape), "labels",
                                  mode_labels(json_object_get(about, "modes"), 0)));
}

static bool store_computed(importer *in, const computed_tensor *tensor) {
    if (tensor->metadata &&
        json_object_update_new(in->metadata, json_deep_copy(tensor->metadata)) != 0)
        return problem_no_memory(in->problem);
    json_object_del(in->metadata, "companions");
    const char *format = json_string_value(json_object_get(tensor->metadata, "format"));
    in->format = format ? format : "computed";
    for (size_t i = 0; i < STORED_MAX_COMPANIONS && tensor->companions[i].role; i++)
        if (!attach(in, tensor->companions[i].role, tensor->companions[i].tensor))
            return false;
    if (tensor->sparse)
        return store_sorted(in, *tensor->sparse);
    raw_array array = {.order = tensor->order,
                       .type = tensor->is_complex ? (cell_type){'c', 16, false} : CELL_DOUBLE,
                       .compute = tensor->read,
                       .context = tensor->context};
    memcpy(array.shape, tensor->shape, sizeof array.shape);
    return store_array(in, array);
}

bool import_computed(const import_request *request, const computed_tensor *tensor,
                     import_result *result, api_problem *problem) {
    import_request bare = *request;
    bare.bytes = "";
    bare.options = (read_options){0};
    import_run run;
    const bool ok = start(&run, &bare, result, problem) && store_computed(&run.in, tensor);
    return finish(&run, ok, result);
}

void import_result_destroy(import_result *result) {
    stored_close(&result->stored);
    free(result->bytes);
    *result = (import_result){0};
}

int import_child_main(void) {
    return child_main(&every_reader);
}
