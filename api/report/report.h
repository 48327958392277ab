/* A model's report: one HTML file that needs nothing else. Its words and tables are plain HTML, and
 * its figures are drawn by the style and scripts that the caller adds. */
#ifndef POLYAD_API_REPORT_REPORT_H
#define POLYAD_API_REPORT_REPORT_H

#include "api/report/subject.h"

/* About the most memory that writing takes, besides a copy of the model. */
size_t report_memory(const polyad_model *model);

/* False if memory or the stream failed. */
bool report_write(FILE *out, const report_subject *subject, bool (*write_assets)(FILE *out));

#endif
