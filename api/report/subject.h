/* What a report is about, and reading it. */
#ifndef POLYAD_API_REPORT_SUBJECT_H
#define POLYAD_API_REPORT_SUBJECT_H

#include "api/problem.h"

#include <stdio.h>

typedef struct report_subject {
    const polyad_model *model;
    /* As in about.h. It may also have the job's "result"; and for a study's fit "study",
     * as the API shows it, and "halves", its validation at this rank. */
    const json_t *about;
    const polyad_tensor *tensor; /* NULL if it is gone */
} report_subject;

/* A member of a member of the subject's `about`, or NULL if either is absent or null. */
json_t *subject_member(const report_subject *subject, const char *part, const char *name);

/* One of the tensor's steps, counted from its upload. */
json_t *subject_step(const report_subject *subject, size_t index);

bool subject_has(const report_subject *subject, polyad_trait trait);

/* The cells past the ends of a ragged tensor's slices, which are stored as missing. */
json_int_t subject_padding(const report_subject *subject);

/* NULL if that coupled tensor has no name. */
json_t *subject_coupled_name(const report_subject *subject, size_t index);

bool is_text(const json_t *value, const char *text);

/* The columns of each factor, as in 5 × 4 × 4. */
void write_ranks_of(FILE *out, const polyad_model *model);

/* A mode's length, or the range of its lengths in a ragged tensor. */
void write_length(FILE *out, const report_subject *subject, int mode);

/* A mode's name, or else its role or number, and an index's label, as HTML. */
void write_mode_name(FILE *out, const json_t *modes, int mode);
void write_index_label(FILE *out, const report_subject *subject, int mode, size_t index);

#endif
