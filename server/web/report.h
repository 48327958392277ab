/* A model's report, whose figures the page's own modules draw. */
#ifndef POLYAD_SERVER_WEB_REPORT_H
#define POLYAD_SERVER_WEB_REPORT_H

#include "api/report/report.h"

/* The arguments are the members of a report_subject. False if memory or the stream failed. */
bool web_write_report(FILE *out, const polyad_model *model, const json_t *about,
                      const polyad_tensor *tensor);

#endif
