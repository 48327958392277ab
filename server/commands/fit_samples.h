/* The table of samples in a report for a person. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_SAMPLES_H
#define POLYAD_SERVER_COMMANDS_FIT_SAMPLES_H

#include <jansson.h>

/* `table` is as scores_json gives it. Of very many samples, only the outliers are printed. */
void fit_print_samples(const json_t *table);

#endif
