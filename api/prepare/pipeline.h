/* Making a pipeline and running cells through it, and what steps ask of it while they plan. */
#ifndef POLYAD_API_PREPARE_PIPELINE_H
#define POLYAD_API_PREPARE_PIPELINE_H

#include "api/prepare/step.h"

/* One with no stages, in the frame and with the history of `source`. It borrows `folder` and
 * `where`, which may be NULL, and through which it is granted memory and told to stop. */
step_pipeline *pipeline_create(const stored_tensor *source, const char *folder,
                               const import_request *where, api_problem *problem);
void pipeline_destroy(step_pipeline *pipeline); /* accepts NULL */

/* Starts the next stage, and takes over `record`. It counts once the caller has set its `run`. */
step_stage *pipeline_extend(step_pipeline *pipeline, const step_type *type, json_t *record,
                            const char *pointer);

/* Runs `block` through the stages. */
bool pipeline_run(step_pipeline *pipeline, cell_block *block);

/* Puts the next cells that come out in the pipeline's block, which is empty at the end. `done`
 * counts the source's cells, from 0. */
bool pipeline_next(step_pipeline *pipeline, size_t *done);

/* Runs the whole source through them, and shows `visit` what comes out. */
bool pipeline_pass(step_pipeline *pipeline, bool (*visit)(void *context, cell_block *block),
                   void *context);

/* For each turn of a long loop, counted from 0: now and then, hands back the pages of the source
 * and of the scratch files that have been touched. */
void pipeline_pause(const step_pipeline *pipeline, size_t turn);

/* Whether the tensor has been through this step: here, in its instrument, or in either. */
bool history_has(const json_t *history, const char *step);
bool instrument_did(const json_t *applied, const char *step);
bool pipeline_has(const step_pipeline *pipeline, const char *step);

/* Opens the tensor that a member names. */
const stored_tensor *host_open(const prepare_host *host, const fields *from, const char *name);

bool pipeline_warn(step_pipeline *pipeline, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Sets a member of one of the frame's modes, and takes over `value`. */
bool pipeline_describe(step_pipeline *pipeline, int mode, const char *name, json_t *value);

/* The set of the modes that count the samples. */
unsigned frame_samples(const tensor_frame *frame);

/* Names a cell by its labels. */
void frame_cell_words(const tensor_frame *frame, const cell_block *block, size_t cell, char *text,
                      size_t size);

/* ---- For steps ---- */

void *stage_allocate(const step_stage *stage, size_t count, size_t size);

/* Allocates the stage's state. */
void *stage_state(step_stage *stage, size_t size);

/* Options, once they are checked and filled in. A number that is not given is NaN. */
double stage_number(const step_stage *stage, const char *name);
int stage_mode(const step_stage *stage);
unsigned stage_other_modes(const step_stage *stage); /* the set of all but "mode" */
bool stage_is(const step_stage *stage, const char *name, const char *choice);

/* Sets a member of the record, and takes over `value`. */
bool stage_record(const step_stage *stage, const char *name, json_t *value);

/* Refuses the step as a whole, and returns false. */
bool stage_refuse(const step_stage *stage, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Refuses a step that would fill a sparse tensor. `remedy` is a sentence, or "". */
bool stage_refuse_dense(const step_stage *stage, const char *remedy);

/* The first few of some indices in words, and how many more there are. Start from {0}. */
typedef struct index_list {
    size_t count;
    char text[6 * sizeof(short_text)];
} index_list;

void index_list_add(index_list *list, const tensor_frame *frame, int mode, size_t index);
const char *index_list_text(index_list *list); /* once, at the end */

#endif
