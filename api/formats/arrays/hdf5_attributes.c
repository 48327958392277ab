#include "api/formats/arrays/hdf5_attributes.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

enum { SCAN_BLOCK = 2048 };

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

/* How many numbers were read: 0 if the attribute is absent, is not numbers, or has too many. */
static size_t read_numbers(hid_t object, const char *name, size_t most, double *values) {
    const hid_t attribute = H5Aexists(object, name) > 0 ? H5Aopen(object, name, H5P_DEFAULT) : -1;
    const hid_t space = H5Aget_space(attribute);
    const hssize_t count = H5Sget_simple_extent_npoints(space);
    const bool ok =
        count > 0 && (size_t)count <= most && H5Aread(attribute, H5T_NATIVE_DOUBLE, values) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    return ok ? (size_t)count : 0;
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

/* What NetCDF puts in cells that were masked or never written, if no _FillValue is declared. */
static double default_fill(cell_type type) {
    const double range = ldexp(1, 8 * (int)type.width);
    return type.kind == 'i' ? 1 - range / 2 : type.kind == 'u' ? range - 1 : 9.969209968386869e+36;
}

static bool is_netcdf_variable(hid_t dataset) {
    return H5Aexists(dataset, "DIMENSION_LIST") > 0;
}

/* Bytes and unsigned shorts often hold their type's default fill as a measurement. */
static bool default_fill_may_be_data(cell_type type) {
    return type.width == 1 || (type.kind == 'u' && type.width == 2);
}

static void read_packing(hid_t dataset, raw_array *array) {
    cell_packing *packing = &array->packing;
    double *fills = packing->fills;
    *packing = (cell_packing){.scale = 1};
    read_numbers(dataset, "scale_factor", 1, &packing->scale);
    read_numbers(dataset, "add_offset", 1, &packing->offset);
    size_t count = read_numbers(dataset, "_FillValue", 1, fills);
    if (!count && is_netcdf_variable(dataset) && !default_fill_may_be_data(array->type))
        fills[count++] = default_fill(array->type);
    count += read_numbers(dataset, "missing_value", MAX_FILLS - count, fills + count);
    packing->fill_count = count;

    char flag[ATTRIBUTE_SIZE];
    const bool is_unsigned = array->type.kind == 'i' &&
                             hdf5_text_attribute(dataset, "_Unsigned", flag) &&
                             strcmp(flag, "true") == 0;
    for (size_t i = 0; i < count; i++)
        if (array->type.kind == 'f' && array->type.width == 4)
            fills[i] = (float)fills[i];
        else if (is_unsigned && fills[i] < 0)
            fills[i] += ldexp(1, 8 * (int)array->type.width);
    if (is_unsigned)
        array->type.kind = 'u';
}

/* The netCDF library masks such cells and xarray keeps them, so they are kept, with a warning. */
static bool warn_of_invalid(importer *in, const variable *v) {
    raw_array stored = v->array;
    double range[2] = {-INFINITY, INFINITY}, cells[SCAN_BLOCK];
    const bool has_range = read_numbers(v->handle, "valid_range", 2, range) +
                           read_numbers(v->handle, "valid_min", 1, &range[0]) +
                           read_numbers(v->handle, "valid_max", 1, &range[1]);
    const bool has_default = default_fill_may_be_data(stored.type) &&
                             is_netcdf_variable(v->handle) &&
                             H5Aexists(v->handle, "_FillValue") <= 0;
    if (array_is_complex(&stored) || (!has_range && !has_default) || in->options.text[READ_MISSING])
        return true;
    const double fill = has_default ? default_fill(stored.type) : NAN;
    const size_t total = stored.values.size / stored.type.width;
    stored.packing.scale = 0;
    for (size_t first = 0; first < total; first += SCAN_BLOCK) {
        const size_t count = total - first < SCAN_BLOCK ? total - first : SCAN_BLOCK;
        if (!array_read(&stored, first, count, cells, in->problem))
            return false;
        for (size_t i = 0; i < count; i++)
            if (cells[i] < range[0] || cells[i] > range[1] || cells[i] == fill) {
                reader_warn(in,
                            "%.200s has cells that are %s, and they were kept. If they mark "
                            "missing values, give missing=%.17g.",
                            v->name,
                            cells[i] == fill ? "NetCDF's default fill" : "outside its valid range",
                            cells[i] * v->array.packing.scale + v->array.packing.offset);
                return true;
            }
    }
    return true;
}

bool hdf5_apply_conventions(importer *in, variable *v) {
    read_packing(v->handle, &v->array);
    return warn_of_invalid(in, v);
}
