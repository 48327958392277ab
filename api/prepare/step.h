/* What a step is, and the pipeline that steps are planned into.
 *
 * Planning a step reads its options, learns what it needs by a pass through the steps before it,
 * and changes the frame. Nothing in between is stored: each pass reads the source again. */
#ifndef POLYAD_API_PREPARE_STEP_H
#define POLYAD_API_PREPARE_STEP_H

#include "api/fields.h"
#include "api/formats/stored/stored.h"
#include "api/prepare/cells.h"
#include "api/prepare/modes.h"
#include "api/prepare/scratch.h"

/* Of a tensor and all its ancestors. */
enum { MAX_STEPS = 64 };

typedef enum step_option_kind {
    STEP_NUMBER,
    STEP_FLAG,
    STEP_CHOICE, /* the default is the first */
    STEP_TEXT,
    STEP_MODE, /* a number or a name, recorded as the number */
    STEP_MODES,
    STEP_LABEL,
    STEP_LABELS,
    STEP_INDICES,
    STEP_FACTORS,
    STEP_WIDTHS,
    STEP_CURVE,
    STEP_REGION,
    STEP_LEARNED, /* filled in, and used again when it is given back; see learned.h */
    STEP_REPORTED /* filled in, and worked out anew each time */
} step_option_kind;

typedef struct step_option {
    const char *name;
    step_option_kind kind;
    bool is_required;
    bool is_positive, has_fallback; /* these and the next are for numbers */
    double fallback;
    const char *summary;
    const char *const *choices; /* ends with NULL */
} step_option;

/* The tensors that a step can be applied to. Each value includes those before it. */
typedef enum step_layouts {
    FOR_DENSE,
    FOR_OBSERVED, /* also sparse ones whose absent cells are missing */
    FOR_SPARSE    /* also those whose absent cells are zeros, which it leaves so */
} step_layouts;

enum { ANY_RAGGED_MODE = 7 };

typedef struct tensor_frame {
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    json_t *modes;
} tensor_frame;

typedef struct step_pipeline step_pipeline;
typedef struct step_stage step_stage;

typedef struct step_type {
    const char *name, *summary;
    const step_option *options; /* ends with {0} */
    step_layouts layouts;
    bool takes_complex;
    unsigned
        ragged_modes; /* the set that its "mode" may be in a ragged tensor; 0 for no such tensor */
    bool is_correction;           /* so never applied twice */
    const char *const *not_after; /* the steps after which it would be wrong; ends with NULL */

    /* Sets the stage's state, fills in its record, and changes the pipeline's frame. */
    bool (*plan)(step_stage *stage);
    bool (*apply)(const step_stage *stage, cell_block *block);

    /* The way back, for a step that moves cells or leaves the data's units. The first may be NULL.
     */
    bool (*plan_undo)(step_stage *stage);
    bool (*undo)(const step_stage *stage, cell_block *block);

    /* For a step that picks out indices: the set of the modes that it picks them in. */
    unsigned (*picks)(const json_t *record);
} step_type;

struct step_stage {
    const step_type *type;
    step_pipeline *pipeline;
    fields record;      /* the step as it will be recorded; its problem is the pipeline's */
    char pointer[32];   /* where the request has it */
    tensor_frame input; /* the frame before it */
    bool (*run)(const step_stage *stage, cell_block *block);
    void *state;
};

/* How the tensors that a request names are found. Start from {0} where there are none. */
typedef struct prepare_host {
    void *context;
    /* The tensor stays open until the preparation ends. NULL comes with a problem. */
    const stored_tensor *(*open)(void *context, const char *name, api_problem *problem);
} prepare_host;

typedef struct learned_companion {
    char name[32];
    polyad_tensor tensor;
} learned_companion;

struct step_pipeline {
    const stored_tensor *source;
    polyad_tensor cells;          /* the source's, perhaps with a mode of length 1 added */
    const stored_tensor *teacher; /* the tensor whose records are replayed or undone, or NULL */
    prepare_host host;
    scratch_space scratch;
    api_problem *problem;

    tensor_frame frame; /* after the stages so far */
    step_stage stages[MAX_STEPS];
    size_t count;
    size_t first_cell, end_cell; /* the source's stored cells that can reach the result */
    bool is_reordered;           /* cells no longer arrive in the result's order */
    json_t *history;             /* the records of the ancestors' steps, and of the stages */
    json_t *applied;             /* the names of the steps that the instrument took */
    json_t *warnings;
    json_t *held; /* whatever else the stages refer to */
    learned_companion companions[MAX_STEPS];
    size_t companion_count;
    cell_block block;
};

#endif
