#include "api/formats/arrays/hdf5_attributes.h"

#include <stdio.h>
#include <string.h>

/* Opens an attribute that holds one value, or gives a negative number. */
static hid_t open_single(hid_t object, const char *name) {
    const hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1;
    const hid_t space = H5Aget_space(attribute);
    const bool single = H5Sget_simple_extent_npoints(space) == 1;
    H5Sclose(space);
    if (!single)
        H5Aclose(attribute);
    return single ? attribute : -1;
}

bool hdf5_text_attribute(hid_t object, const char *name, char text[ATTRIBUTE_SIZE]) {
    memset(text, 0, ATTRIBUTE_SIZE);
    const hid_t attribute = open_single(object, name), type = H5Aget_type(attribute);
    bool ok = H5Tget_class(type) == H5T_STRING;
    if (ok && H5Tis_variable_str(type) > 0) {
        char *whole = NULL;
        ok = H5Aread(attribute, type, &whole) >= 0;
        snprintf(text, ATTRIBUTE_SIZE, "%s", whole ? whole : "");
        H5free_memory(whole);
    } else if (ok) {
        const hid_t cut = H5Tcopy(type);
        ok = H5Tset_size(cut, ATTRIBUTE_SIZE - 1) >= 0 && H5Aread(attribute, cut, text) >= 0;
        H5Tclose(cut);
    }
    H5Tclose(type);
    H5Aclose(attribute);
    return ok;
}

static size_t read_numbers(const variable *v, const char *name, size_t most, double *values) {
    const hid_t attribute =
        H5Aexists(v->handle, name) > 0 ? H5Aopen(v->handle, name, H5P_DEFAULT) : -1;
    const hid_t space = H5Aget_space(attribute), type = H5Aget_type(attribute);
    const hssize_t count = H5Sget_simple_extent_npoints(space);
    const bool ok = count > 0 &&
                    (H5Tget_class(type) == H5T_INTEGER || H5Tget_class(type) == H5T_FLOAT) &&
                    ((size_t)count > most || H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0);
    H5Tclose(type);
    H5Sclose(space);
    H5Aclose(attribute);
    return ok ? (size_t)count : 0;
}

static bool read_text(const variable *v, const char *name, char text[ATTRIBUTE_SIZE]) {
    return hdf5_text_attribute(v->handle, name, text);
}

const attribute_reader hdf5_attributes = {read_numbers, read_text};
