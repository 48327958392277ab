/* A paragraph of methods for a paper. It says only what the records show was done. */
#ifndef POLYAD_API_REPORT_METHODS_H
#define POLYAD_API_REPORT_METHODS_H

#include "api/report/subject.h"

/* `scores` is scores_json's table, or NULL. */
void write_methods(FILE *out, const report_subject *subject, const json_t *scores);

#endif
