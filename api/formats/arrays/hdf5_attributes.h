/* HDF5 attributes, and those of the NetCDF and CF conventions that say what the values mean. */
#ifndef POLYAD_API_FORMATS_ARRAYS_HDF5_ATTRIBUTES_H
#define POLYAD_API_FORMATS_ARRAYS_HDF5_ATTRIBUTES_H

#include "api/formats/arrays/catalog.h"

#include <hdf5.h>

enum { ATTRIBUTE_SIZE = 128 };

/* Gives false if there is no such attribute, or it is of another kind. */
bool hdf5_text_attribute(hid_t object, const char *name, char text[ATTRIBUTE_SIZE]);

/* Sets the packing of a variable that has been loaded: its scale, offset and fill values. */
bool hdf5_apply_conventions(importer *in, variable *v);

#endif
