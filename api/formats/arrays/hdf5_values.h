/* Reads an HDF5 dataset's values a block at a time. */
#ifndef POLYAD_API_FORMATS_ARRAYS_HDF5_VALUES_H
#define POLYAD_API_FORMATS_ARRAYS_HDF5_VALUES_H

#include "api/formats/arrays/catalog.h"

#include <hdf5.h>

/* Sets the order and shape, as HDF5 has them. Returns why the dataset must not be read, or NULL. */
const char *hdf5_inspect(hid_t dataset, raw_array *array);
bool hdf5_is_numeric(hid_t dataset);

/* Copies a dataset of numbers, which has passed hdf5_inspect, to a spool. */
bool hdf5_load(importer *in, variable *v);

#endif
