/* Reads back a model from the JSON or npz that write_factors.c and write_npz.c make. The file is
 * the command-line user's own, so no child process stands between. */
#include "api/formats/arrays/npy.h"
#include "api/formats/export/export.h"
#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <zip.h>

static bool refuse(api_problem *problem, const char *fault) {
    return problem_set(problem, PROBLEM_INVALID, NULL,
                       "This is not a model saved as JSON or npz: %s.", fault);
}

static bool create(polyad_model *model, int order, const size_t *shape, size_t rank,
                   bool is_complex, api_problem *problem) {
    polyad_error error = {0};
    if (order < POLYAD_MIN_ORDER || order > POLYAD_MAX_ORDER || rank == 0)
        return refuse(problem, "it needs weights, and a factor for each mode");
    return polyad_model_create(model, order, shape, rank, is_complex, &error) == POLYAD_OK ||
           problem_from_error(problem, &error);
}

static double *entry_of(polyad_model *model, int mode, size_t row, size_t r, size_t part) {
    return model->factors[mode] + (model->is_complex ? 2 * r + part : r) * model->shape[mode] + row;
}

static bool fill_from_json(const json_t *factors, size_t part, polyad_model *model) {
    for (int mode = 0; mode < model->order; mode++)
        for (size_t row = 0; row < model->shape[mode]; row++) {
            const json_t *entries = json_array_get(json_array_get(factors, (size_t)mode), row);
            if (json_array_size(entries) != model->rank)
                return false;
            for (size_t r = 0; r < model->rank; r++)
                *entry_of(model, mode, row, r, part) =
                    json_number_or_nan(json_array_get(entries, r));
        }
    return true;
}

static bool read_json_model(const json_t *root, polyad_model *model, api_problem *problem) {
    const json_t *weights = json_object_get(root, "weights");
    const json_t *real = json_object_get(root, "factors");
    const json_t *imaginary = json_object_get(root, "factors_imag");
    size_t shape[POLYAD_MAX_ORDER + 1] = {0};
    int order = 0;
    for (; order <= POLYAD_MAX_ORDER && (size_t)order < json_array_size(real); order++)
        shape[order] = json_array_size(json_array_get(real, (size_t)order));
    const size_t rank = json_array_size(json_array_get(json_array_get(real, 0), 0));
    if (!create(model, order, shape, rank, imaginary, problem))
        return false;
    for (size_t r = 0; weights && r < rank; r++)
        model->weights[r] = json_number_or_nan(json_array_get(weights, r));
    return ((!weights || json_array_size(weights) == rank) && fill_from_json(real, 0, model) &&
            (!imaginary || fill_from_json(imaginary, 1, model))) ||
           refuse(problem, "its weights and rows are not all of one length");
}

/* Loads one member, whose bytes the caller frees. Its order stays 0 if there is none. */
static bool load_array(zip_t *archive, const char *name, raw_array *array, unsigned char **bytes,
                       api_problem *problem) {
    zip_stat_t about;
    if (zip_stat(archive, name, 0, &about) != 0)
        return true;
    *bytes = malloc(about.size + 1);
    zip_file_t *file = *bytes ? zip_fopen(archive, name, 0) : NULL;
    const bool whole = file && zip_fread(file, *bytes, about.size + 1) == (zip_int64_t)about.size;
    if (file)
        zip_fclose(file);
    return whole ? npy_parse((span){.bytes = *bytes, .size = about.size}, array, problem)
                 : refuse(problem, "the archive is damaged");
}

static bool fill_from_array(const raw_array *array, int mode, polyad_model *model,
                            api_problem *problem) {
    const size_t rows = model->shape[mode];
    if (array->order != 2 || array->shape[1] != model->rank)
        return refuse(problem, "a factor does not have a column for each weight");
    for (size_t row = 0; row < rows; row++)
        for (size_t r = 0; r < model->rank; r++) {
            double cell[2] = {0};
            const size_t at = array->column_major ? r * rows + row : row * model->rank + r;
            if (!array_read(array, at, 1, cell, problem))
                return false;
            for (size_t part = 0; part <= (size_t)model->is_complex; part++)
                *entry_of(model, mode, row, r, part) = cell[part];
        }
    return true;
}

static bool read_npz_model(zip_t *archive, polyad_model *model, api_problem *problem) {
    raw_array weights = {0}, factors[POLYAD_MAX_ORDER] = {0};
    unsigned char *bytes[POLYAD_MAX_ORDER + 1] = {0};
    size_t shape[POLYAD_MAX_ORDER] = {0};
    bool ok = load_array(archive, "weights.npy", &weights, &bytes[POLYAD_MAX_ORDER], problem);
    bool is_complex = false;
    int order = 0;
    for (; ok && order < POLYAD_MAX_ORDER; order++) {
        char name[32];
        snprintf(name, sizeof name, "factor_%d.npy", order);
        ok = load_array(archive, name, &factors[order], &bytes[order], problem);
        if (!factors[order].order)
            break;
        shape[order] = factors[order].shape[0];
        is_complex |= array_is_complex(&factors[order]);
    }
    const size_t rank = weights.order == 1 && !array_is_complex(&weights) ? weights.shape[0] : 0;
    ok = ok && create(model, order, shape, rank, is_complex, problem) &&
         array_read(&weights, 0, rank, model->weights, problem);
    for (int mode = 0; ok && mode < order; mode++)
        ok = fill_from_array(&factors[mode], mode, model, problem);
    for (int i = 0; i <= POLYAD_MAX_ORDER; i++)
        free(bytes[i]);
    return ok;
}

bool factors_read(const char *path, polyad_model *model, api_problem *problem) {
    *model = (polyad_model){0};
    json_error_t error = {0};
    zip_t *archive = zip_open(path, ZIP_RDONLY, NULL);
    json_t *root = archive ? NULL : json_load_file(path, 0, &error);
    const bool ok = archive ? read_npz_model(archive, model, problem)
                    : root  ? read_json_model(root, model, problem)
                            : refuse(problem, error.text);
    zip_discard(archive);
    json_decref(root);
    if (!ok)
        polyad_model_destroy(model);
    return ok;
}
