/* What the fuzz targets share. */
#ifndef POLYAD_TESTS_FUZZ_HARNESS_H
#define POLYAD_TESTS_FUZZ_HARNESS_H

#include "api/formats/registry.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* Runs `reader` in this process, on all but the input's first two bytes, which choose options.
 * Aborts unless it gives a problem that names a cause, or a sound stored tensor. */
int fuzz_reader(bool (*reader)(importer *in, span file), const uint8_t *data, size_t size);

/* The same for one format, whatever its probe would say. */
int fuzz_format(const file_format *format, const uint8_t *data, size_t size);

/* Takes what comes before the next `mark` from the input, and the mark too. */
span fuzz_take_part(span *rest, char mark);

/* HDF5 and TIFF are not our parsers, and the child process is the defence against them. */
bool fuzz_is_foreign(span file);

#endif
