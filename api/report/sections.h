/* The parts of a report, each of which writes nothing if it has nothing to say. */
#ifndef POLYAD_API_REPORT_SECTIONS_H
#define POLYAD_API_REPORT_SECTIONS_H

#include "api/report/report.h"

/* A member of a member of the subject's `about`, or NULL if either is absent or null. */
json_t *subject_member(const report_subject *subject, const char *part, const char *name);

/* One of the tensor's steps, counted from its upload. */
json_t *subject_step(const report_subject *subject, size_t index);

/* A mode's name, or else its role or number, and an index's label, as HTML. */
void write_mode_name(FILE *out, const report_subject *subject, int mode);
void write_index_label(FILE *out, const report_subject *subject, int mode, size_t index);

void write_summary(FILE *out, const report_subject *subject);
void write_data(FILE *out, const report_subject *subject);
void write_settings(FILE *out, const report_subject *subject);
void write_validation(FILE *out, const report_subject *subject);

/* `scores` is scores_json's table, or NULL. */
void write_scores(FILE *out, const json_t *scores);
bool scores_are_fmax(const json_t *scores);

#endif
