/* What `polyad study` prints and writes beyond one model. Each takes a document as the API has it.
 */
#ifndef POLYAD_SERVER_COMMANDS_STUDY_REPORT_H
#define POLYAD_SERVER_COMMANDS_STUDY_REPORT_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

void study_print_comparison(const json_t *study);
void study_print_validation(const json_t *validation);
void study_print_intervals(const json_t *intervals);

/* The loadings with their intervals, as a long table in CSV. `intervals` is a json_t. */
bool study_write_intervals(FILE *out, const void *intervals);

#endif
