/* Matrices with different numbers of rows are stored as one dense tensor, each padded with NaN. Its
 * mode 1 then has "lengths", and perhaps "slice_labels": the labels of each slice's own rows. */
#ifndef POLYAD_API_FORMATS_STORED_RAGGED_H
#define POLYAD_API_FORMATS_STORED_RAGGED_H

#include "api/formats/reading/reader.h"

/* What the option says. One of several files is never ragged. */
bool ragged_is_asked(importer *in);
bool ragged_is_allowed(importer *in);

/* Appends so many missing cells. */
bool ragged_pad(importer *in, spool *out, size_t cells);

/* Marks the tensor as ragged, and unless that was asked for, warns of it. `remedy` is a sentence
 * on what to do if it is not. The importer keeps both lists; the second may be NULL. */
void ragged_describe(importer *in, json_t *lengths, json_t *slice_labels, const char *remedy);

/* Whether a row of a three-way array has no observed cell. False may come with a problem. */
typedef bool row_test(void *context, size_t slice, size_t row);

/* For an array about to be stored: checks any lengths that it came with, or finds them if the
 * option asks for that. */
bool ragged_settle(importer *in, const raw_array *array, row_test *is_missing, void *context);

#endif
