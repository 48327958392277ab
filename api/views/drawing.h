/* How modes are best drawn: along an axis, as bars, or together as a map. The page, the report and
 * Python's plots all take these decisions from here. */
#ifndef POLYAD_API_VIEWS_DRAWING_H
#define POLYAD_API_VIEWS_DRAWING_H

#include "api/problem.h"

/* Whether they are numbers that only rise or only fall. `labels` may be NULL. */
bool labels_are_positions(const json_t *labels);

/* Whether a mode, or a part of one, is named as a direction in a picture, and as the one across. */
bool mode_is_spatial(const json_t *mode);
bool mode_is_horizontal(const json_t *mode);

/* Finds two modes, rows and then columns, that seem to make a picture. `model` may be NULL. */
bool picture_modes(int order, const size_t *shape, const json_t *modes, const polyad_model *model,
                   int pair[2]);

/* The API's Drawing. `about` is as in about.h. `tensor`, which may be NULL, tells fluorescence
 * whose modes are not named. NULL without memory. */
json_t *drawing_json(const polyad_model *model, const json_t *about, const polyad_tensor *tensor);

#endif
