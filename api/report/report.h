/* A model's report: one HTML file that needs nothing else. Its words and tables are plain HTML, and
 * its figures are drawn by the style and scripts that the caller adds. */
#ifndef POLYAD_API_REPORT_REPORT_H
#define POLYAD_API_REPORT_REPORT_H

#include "api/problem.h"

#include <stdio.h>

typedef struct report_subject {
    const polyad_model *model;
    /* As in results/about.h. It may also have the job's "result"; and for a study's fit "study",
     * as the API shows it, and "halves", its validation at this rank. */
    const json_t *about;
    const polyad_tensor *tensor; /* NULL if it is gone */
} report_subject;

/* About the most memory that writing takes, besides a copy of the model. */
size_t report_memory(const polyad_model *model);

/* False if memory or the stream failed. */
bool report_write(FILE *out, const report_subject *subject, bool (*write_assets)(FILE *out));

#endif
