/* The writers behind factor_format, and what they share. */
#ifndef POLYAD_API_FORMATS_EXPORT_WRITERS_H
#define POLYAD_API_FORMATS_EXPORT_WRITERS_H

#include "api/formats/export/export.h"
#include "api/formats/reading/labels.h"

bool write_npz(FILE *out, const polyad_model *model, const json_t *modes);
bool write_mat(FILE *out, const polyad_model *model, const json_t *modes);

/* The real or the imaginary parts of one column of a factor. */
static inline const double *factor_column(const polyad_model *model, int mode, size_t component,
                                          bool imaginary) {
    const size_t column = model->is_complex ? 2 * component + imaginary : component;
    return model->factors[mode] + column * model->shape[mode];
}

#endif
