/* Mode names and labels from HDF5's dimension scales, which are NetCDF's coordinates. */
#ifndef POLYAD_API_FORMATS_ARRAYS_HDF5_LABELS_H
#define POLYAD_API_FORMATS_ARRAYS_HDF5_LABELS_H

#include "api/formats/arrays/catalog.h"

/* Names and labels the modes from the dataset's dimension scales, and pads it to their lengths. */
bool hdf5_describe(const catalog *c, variable *v);

#endif
