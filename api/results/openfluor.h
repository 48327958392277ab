/* A fluorescence model as the text that the OpenFluor database takes. */
#ifndef POLYAD_API_RESULTS_OPENFLUOR_H
#define POLYAD_API_RESULTS_OPENFLUOR_H

#include "api/problem.h"

#define OPENFLUOR_KEYS                                                                             \
    "name", "creator", "email", "doi", "reference", "unit", "toolbox", "date", "fluorometer",      \
        "nSample", "constraints", "validation", "methods", "preprocess", "sources", "ecozones",    \
        "description"

bool openfluor_takes(const polyad_kind_info *kind, api_problem *problem);

/* `header`, which may be NULL, has text for any of the keys, and the number "emission_mode" where
 * the modes do not tell. What `about` knows fills the rest. The caller frees the text. NULL means
 * that the problem is set. */
char *openfluor_text(const polyad_model *model, const json_t *about, const json_t *header,
                     api_problem *problem);

#endif
