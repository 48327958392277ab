/* Each fibre of a model along the last mode is a combination of the last factor's columns. This
 * gives its coefficients, whether the model has components, profiles that vary, or a core. */
#ifndef POLYAD_CORE_ANALYSIS_EXPANSION_H
#define POLYAD_CORE_ANALYSIS_EXPANSION_H

#include "polyad.h"

/* A model's profiles run along this mode, and differ between the slices of mode 0. */
enum { POLYAD_PROFILED_MODE = 1 };

typedef struct polyad_expansion {
    const polyad_model *model;
    const double *profiles, *core; /* NULL unless the model has them */
    size_t terms;                  /* the last factor's columns */
    double *coefficients;          /* times `scale` */
    double scale;

    /* contracted[n] is the core with modes 0 to n taken at `index`, for the first `known` modes. */
    double *contracted[POLYAD_MAX_ORDER], *row;
    size_t index[POLYAD_MAX_ORDER], core_size;
    int known;
} polyad_expansion;

static inline size_t polyad_columns_in(const polyad_model *model, int mode) {
    return model->ranks[mode] ? model->ranks[mode] : model->rank;
}

static inline bool polyad_has_trait(const polyad_model *model, polyad_trait trait) {
    return polyad_model_kind(model)->traits & trait;
}

/* The array that the model's cells are in proportion to: its weights, or its core. */
polyad_array polyad_model_sizes(const polyad_model *model);

/* Destroy it even on failure. */
polyad_status polyad_expansion_create(polyad_expansion *expansion, const polyad_model *model,
                                      double scale, polyad_error *error);

/* Sets the coefficients of the fibre at `index`. It is quickest in lexicographic order. */
void polyad_expand(polyad_expansion *expansion, const size_t *index);
void polyad_expansion_destroy(polyad_expansion *expansion);

#endif
