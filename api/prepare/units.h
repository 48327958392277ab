/* Back to the original units: those before scale, centre, log and clr. Corrections stay. */
#ifndef POLYAD_API_PREPARE_UNITS_H
#define POLYAD_API_PREPARE_UNITS_H

#include "api/formats/stored/stored.h"

/* Multiplies each factor's rows by its mode's "divisors". After centre, log or clr the model is
 * still one of deviations or of logarithms. Refuses a mode that was too long to keep them, or that
 * has no factor. */
bool units_restore_model(const json_t *modes, polyad_model *model, api_problem *problem);

/* The same for a model that is to be kept so, with its coupled tensors: the modes in `about`
 * (about.h) lose the divisors and the steps, which no longer apply to it. */
bool units_restore_download(json_t *about, polyad_model *model, api_problem *problem);

typedef struct units_converter units_converter;

/* For cells of a tensor of the shape of `prepared`, which it borrows, as it does `folder` for its
 * unnamed files. NULL comes with a problem. */
units_converter *units_open(const stored_tensor *prepared, const char *folder,
                            api_problem *problem);

/* Converts `count` cells from position `first`. `converter` is a units_converter. */
void units_convert(void *converter, size_t first, size_t count, double *cells);
void units_close(units_converter *converter); /* accepts NULL */

#endif
