/* HDF5 attributes. */
#ifndef POLYAD_API_FORMATS_ARRAYS_HDF5_ATTRIBUTES_H
#define POLYAD_API_FORMATS_ARRAYS_HDF5_ATTRIBUTES_H

#include "api/formats/arrays/catalog.h"

#include <hdf5.h>

/* Gives false if there is no such attribute, or it is of another kind. */
bool hdf5_text_attribute(hid_t object, const char *name, char text[ATTRIBUTE_SIZE]);

/* For variables whose handle is a dataset. */
extern const attribute_reader hdf5_attributes;

#endif
