#include "api/models/saved.h"

#include "api/models/parts.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

static char *read_whole(const char *path, size_t *size, api_problem *problem) {
    char *bytes = NULL, block[16 << 10], reason[128];
    FILE *file = fopen(path, "rbe"), *copy = file ? open_memstream(&bytes, size) : NULL;
    for (size_t count; copy && (count = fread(block, 1, sizeof block, file)) > 0;)
        fwrite(block, 1, count, copy);
    const bool is_read = copy && !ferror(file) && !ferror(copy);
    if (!is_read)
        problem_set(problem, PROBLEM_NOT_FOUND, NULL, "Cannot read %s: %s.", path,
                    strerror_r(errno, reason, sizeof reason));
    if (file)
        fclose(file);
    if (copy && (fclose(copy) == 0 || problem_no_memory(problem)) && is_read)
        return bytes;
    free(bytes);
    return NULL;
}

static bool starts_with(const char *bytes, const char *start) {
    return strncmp(bytes, start, strlen(start)) == 0;
}

static bool read_any(model_reading *in) {
    if (starts_with(in->bytes, "PK"))
        return model_from_npz(in);
    if (starts_with(in->bytes, "MATLAB"))
        return model_from_mat(in);
    const size_t mark = starts_with(in->bytes, BYTE_ORDER_MARK) ? strlen(BYTE_ORDER_MARK) : 0;
    in->bytes += mark;
    in->size -= mark;
    if (starts_with(in->bytes + (*in->bytes == '"'), "array"))
        return model_from_csv_arrays(in);
    return in->bytes[strspn(in->bytes, " \t\r\n")] == '{' ? model_from_json(in)
                                                          : model_from_csv(in);
}

bool saved_model_read(const char *path, polyad_model *model, json_t **description,
                      api_problem *problem) {
    model_reading in = {.model = model, .description = json_object(), .problem = problem};
    *model = (polyad_model){0};
    char *bytes = in.bytes = read_whole(path, &in.size, problem);
    const bool ok = bytes && (in.description ? read_any(&in) : problem_no_memory(problem));
    free(bytes);
    *description = ok ? in.description : NULL;
    if (!ok) {
        polyad_model_destroy(model);
        json_decref(in.description);
    }
    return ok;
}
