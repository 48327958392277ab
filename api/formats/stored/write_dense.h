/* The last step of a reader of a dense array: applies the options and writes the stored form. */
#ifndef POLYAD_API_FORMATS_STORED_WRITE_DENSE_H
#define POLYAD_API_FORMATS_STORED_WRITE_DENSE_H

#include "api/formats/reading/reader.h"

bool store_array(importer *in, raw_array array);

/* Checks that the values are all there, and puts the last index fastest. */
bool array_in_c_order(importer *in, raw_array *array);

/* Gives a dense tensor the summary that store_array would record, to the bit. It writes nothing. */
bool dense_summarize(importer *in, polyad_tensor *tensor);

#endif
