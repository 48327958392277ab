/* Reads a file in a process of its own. */
#ifndef POLYAD_API_FORMATS_CHILD_H
#define POLYAD_API_FORMATS_CHILD_H

#include "api/formats/reading/format.h"

bool read_in_child(importer *in, span file);

/* The other end of read_in_child. Returns the exit status. */
int child_main(const reader_table *readers);

#endif
