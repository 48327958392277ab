/* The sentences of the methods that say which model was fitted, and how. */
#ifndef POLYAD_API_REPORT_FIT_WORDS_H
#define POLYAD_API_REPORT_FIT_WORDS_H

#include "api/report/subject.h"

void write_fit(FILE *out, const report_subject *subject);

/* A list of the works that those sentences cite, or nothing. */
void write_references(FILE *out, const report_subject *subject);

#endif
