/* The writers behind factor_format, and what they share. */
#ifndef POLYAD_API_FORMATS_EXPORT_WRITERS_H
#define POLYAD_API_FORMATS_EXPORT_WRITERS_H

#include "api/about.h"
#include "api/formats/export/export.h"
#include "api/formats/export/zip_writer.h"
#include "api/formats/reading/labels.h"

#include <string.h>

bool write_npz(FILE *out, const polyad_model *model, const json_t *about);
bool write_json(FILE *out, const polyad_model *model, const json_t *about);
bool write_mat(FILE *out, const polyad_model *model, const json_t *about);

/* labels_N and mode_names. False, with errno set, without memory. */
bool npz_add_modes(zip_writer *writer, const json_t *modes, int order);

/* Text is always quoted, and an apostrophe goes before any that a spreadsheet would evaluate. Null
 * is an empty cell. */
void write_csv_cell(FILE *out, const json_t *value);

/* For formats that hold no JSON: the text of "modes" if it carries the steps that prepared the
 * tensor, else NULL. False, with errno set, without memory. The caller frees the text. */
static inline bool modes_as_text(const json_t *modes, char **text) {
    const bool is_wanted = json_object_get(json_array_get(modes, 0), "preparation") != NULL;
    *text = is_wanted ? json_dumps(modes, JSON_COMPACT | JSON_ENSURE_ASCII) : NULL;
    return *text || !is_wanted;
}

/* The real or the imaginary parts of one column of a CP model's factor. */
static inline const double *factor_column(const polyad_model *model, int mode, size_t component,
                                          bool imaginary) {
    const size_t column = model->is_complex ? 2 * component + imaginary : component;
    return model->factors[mode] + column * model->shape[mode];
}

/* An array's name without the prefix of its coupled tensor, and whether that is factor_N. */
static inline const char *array_own_name(const polyad_array *array) {
    const char *second = strchr(array->name, '_');
    return array->block > 0 && second && (second = strchr(second + 1, '_')) ? second + 1
                                                                            : array->name;
}

static inline size_t model_coupled_count(const polyad_model *model) {
    return model->arrays ? model->arrays[model->array_count - 1].block : 0;
}

static inline bool array_is_factor(const polyad_array *array) {
    return strncmp(array_own_name(array), "factor_", strlen("factor_")) == 0;
}

#endif
