/* A two-way slice of a tensor and its model, thinned for drawing. The work depends on the size that
 * is asked for, and not on the tensor's. */
#ifndef POLYAD_API_VIEWS_SLICE_H
#define POLYAD_API_VIEWS_SLICE_H

#include "api/problem.h"

enum { SLICE_USUAL_SIZE = 200, SLICE_LARGEST_SIZE = 512 };

typedef struct slice_choice {
    int rows, columns;  /* both -1 to have them chosen; the same mode is folded into a picture */
    bool seeks_picture; /* the choice prefers two modes that seem to make one */
    size_t width;       /* of a folded mode, or 0 for the length of its last part */
    size_t at[POLYAD_MAX_ORDER];
    size_t size; /* the most rows and columns, at least 2 */
} slice_choice;

/* The chosen modes at index 0 of the others, at the usual size. */
slice_choice slice_defaults(void);

/* Reads one index for each mode, with commas. */
bool slice_read_place(const char *text, int order, slice_choice *choice, api_problem *problem);

/* {"rows", "columns", "at", "data"}; for fluorescence also which modes are which; and unless
 * `model` is NULL, "model" and "residual", which are null in slices that it left out and past the
 * end of a ragged one. A model of odds has "probability" too, and its residual is from that.
 * `about` is the model's (about.h) or the tensor's metadata. NULL comes with a problem. */
json_t *slice_json(const polyad_tensor *tensor, const json_t *about, const polyad_model *model,
                   slice_choice choice, api_problem *problem);

#endif
