/* A made-up lab's folder to learn on: raw fluorescence with its scatter, blanks, absorbance
 * spectra, a sample log, and one contaminated sample. It is the same every time. */
#ifndef POLYAD_SERVER_EXAMPLE_LAB_H
#define POLYAD_SERVER_EXAMPLE_LAB_H

#include <stdbool.h>
#include <stdio.h>

/* As a zip: the survey of 32 samples, or 4 that were measured later. */
bool example_write_survey(FILE *out);
bool example_write_new_samples(FILE *out);

#endif
