/* What the readers of saved models share. */
#ifndef POLYAD_API_MODELS_PARTS_H
#define POLYAD_API_MODELS_PARTS_H

#include "api/formats/bytes/array.h"

enum { MODEL_NAME_SIZE = sizeof(polyad_array){0}.name };

typedef struct model_reading {
    char *bytes; /* the whole file, and a zero byte; a reader may change them */
    size_t size;
    polyad_model *model;
    json_t *description; /* its "modes" has an object for each mode once the model is created */
    api_problem *problem;
} model_reading;

bool model_from_json(model_reading *in);
bool model_from_npz(model_reading *in);
bool model_from_mat(model_reading *in);
bool model_from_csv(model_reading *in);
bool model_from_csv_arrays(model_reading *in); /* the table of a model that is not CP */

/* Returns false. */
bool model_refuse(const model_reading *in, const char *fault);

/* Block 0 is the model's own tensor, and the others are the coupled ones. Past the last, the order
 * is 0. */
void model_block_prefix(size_t block, char prefix[MODEL_NAME_SIZE]);
bool model_block_factor(const polyad_model *model, size_t block, int mode, polyad_array *factor);
int model_block_order(const polyad_model *model, size_t block);

bool model_begin(model_reading *in, int order, const size_t *shape, size_t rank, bool is_complex);
bool model_begin_description(model_reading *in); /* for a model that was made otherwise */
double *model_entry(const polyad_model *model, int mode, size_t row, size_t component, size_t part);

/* Creates the model from a vector and matrices. */
bool model_from_arrays(model_reading *in, const raw_array *weights, const raw_array *factors,
                       int order);

/* An array's numbers, or the rows of a matrix of characters, as a list. NULL if that fails. */
json_t *array_as_numbers(const raw_array *array, api_problem *problem);
json_t *array_as_texts(const raw_array *array, api_problem *problem);

/* These take over their last argument, and ignore one that is NULL or of another length. */
void model_take_labels(model_reading *in, size_t block, int mode, json_t *labels);
void model_take_mode_names(model_reading *in, size_t block, json_t *names);
void model_take_component_names(model_reading *in, json_t *names);
void model_take_modes(model_reading *in, size_t block, json_t *modes);
void model_take_modes_text(model_reading *in, json_t *texts); /* a list of one JSON text */

#endif
