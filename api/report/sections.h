/* The parts of a report, each of which writes nothing if it has nothing to say. */
#ifndef POLYAD_API_REPORT_SECTIONS_H
#define POLYAD_API_REPORT_SECTIONS_H

#include "api/report/subject.h"

void write_summary(FILE *out, const report_subject *subject);
void write_data(FILE *out, const report_subject *subject);
void write_settings(FILE *out, const report_subject *subject);
void write_validation(FILE *out, const report_subject *subject);

/* `scores` is scores_json's table, or NULL. */
void write_scores(FILE *out, const report_subject *subject, const json_t *scores);
bool scores_are_fmax(const json_t *scores);

#endif
