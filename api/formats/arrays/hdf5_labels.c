#include "api/formats/arrays/hdf5_labels.h"

#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/arrays/hdf5_attributes.h"
#include "api/formats/arrays/hdf5_values.h"
#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define NO_COORDINATE "This is a netCDF dimension but not a netCDF variable"

enum { LONGEST_LABEL = 4096 };

/* NetCDF's classic model has no strings, and spells each label in a row of `pieces` characters. */
static json_t *read_strings(importer *in, hid_t dataset, hid_t type, size_t count, size_t pieces) {
    const bool varying = H5Tis_variable_str(type) > 0;
    const size_t width = H5Tget_size(type) * pieces;
    char *buffer = reader_allocate(in, count, width + LABEL_OVERHEAD);
    char *text = buffer ? reader_allocate(in, width + 1, 1) : NULL;
    if (!text)
        return NULL;
    if (H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, buffer) < 0) {
        reader_malformed(in, "A coordinate cannot be read: the file is damaged.");
        return NULL;
    }
    json_t *labels = json_array();
    for (size_t i = 0; i < count; i++) {
        char *whole = NULL;
        memcpy(varying ? (void *)&whole : text, buffer + i * width, varying ? sizeof whole : width);
        labels = json_appended(labels, json_text(whole ? whole : text));
        H5free_memory(whole);
    }
    return reader_keep(in, labels);
}

/* Reads units such as "days since 2020-01-01 12:00:00"; returns the seconds in one, or 0. */
static double time_units(hid_t scale, double *origin) {
    static const struct {
        const char *name;
        double seconds;
    } UNITS[] = {{"days since ", 86400},
                 {"hours since ", 3600},
                 {"minutes since ", 60},
                 {"seconds since ", 1}};
    char units[ATTRIBUTE_SIZE], calendar[ATTRIBUTE_SIZE];
    const bool proleptic = hdf5_text_attribute(scale, "calendar", calendar) &&
                           strcmp(calendar, "proleptic_gregorian") == 0;
    if (!hdf5_text_attribute(scale, "units", units) ||
        (calendar[0] && !strstr(calendar, "gregorian") && strcmp(calendar, "standard") != 0))
        return 0;
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++) {
        struct tm date = {0};
        const size_t size = strlen(UNITS[i].name);
        const char *rest =
            strncmp(units, UNITS[i].name, size) ? NULL : strptime(units + size, "%Y-%m-%d", &date);
        if (!rest || (!proleptic && date.tm_year < 1583 - 1900))
            continue;
        if (*rest)
            strptime(rest + 1, "%H:%M:%S", &date);
        *origin = (double)timegm(&date);
        return UNITS[i].seconds;
    }
    return 0;
}

/* Times as ISO dates, where they are all whole seconds. */
static json_t *as_dates(importer *in, hid_t scale, json_t *labels) {
    double origin = 0;
    const double unit = time_units(scale, &origin);
    bool whole_days = true;
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const double seconds = origin + unit * json_number_or_nan(json_array_get(labels, i));
        if (unit == 0 || !(fabs(seconds) < 2e11 && fabs(seconds - round(seconds)) < 1e-3))
            return labels;
        whole_days &= fmod(round(seconds), 86400) == 0;
    }
    json_t *dates = json_array();
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const time_t when = llround(origin + unit * json_number_value(json_array_get(labels, i)));
        struct tm date = {0};
        char text[64] = "";
        gmtime_r(&when, &date);
        strftime(text, sizeof text, whole_days ? "%Y-%m-%d" : "%Y-%m-%dT%H:%M:%S", &date);
        dates = json_appended(dates, json_string(text));
    }
    return reader_keep(in, dates);
}

static bool label_from_scale(importer *in, int mode, size_t length, hid_t scale) {
    char path[CATALOG_NAME_SIZE] = "", note[ATTRIBUTE_SIZE];
    H5Iget_name(scale, path, sizeof path);
    const char *slash = strrchr(path, '/');
    reader_name_mode(in, mode, slash ? slash + 1 : path);
    variable v = {.name = path, .handle = scale};
    hdf5_text_attribute(scale, "NAME", note);
    if (strstr(note, NO_COORDINATE) || hdf5_inspect(scale, &v.array) || v.array.shape[0] != length)
        return true;
    const hid_t type = H5Dget_type(scale);
    const bool is_text = H5Tget_class(type) == H5T_STRING;
    const bool is_spelt = is_text && v.array.order == 2 && H5Tget_size(type) == 1 &&
                          v.array.shape[1] <= LONGEST_LABEL;
    const bool is_list = v.array.order == 1 || is_spelt;
    json_t *labels = is_text && is_list
                         ? read_strings(in, scale, type, length, is_spelt ? v.array.shape[1] : 1)
                         : NULL;
    H5Tclose(type);
    if (!is_list || (!is_text && !hdf5_is_numeric(scale)))
        return true;
    if (!is_text && hdf5_load(in, &v))
        labels = array_labels(in, &v.array);
    labels = labels && !is_text ? as_dates(in, scale, labels) : labels;
    if (labels)
        reader_label_mode(in, mode, json_incref(labels));
    return labels;
}

/* Reads an attribute that has one element for each mode. */
static bool read_per_mode(const variable *v, const char *name, hid_t type, void *out) {
    const hid_t attribute = H5Aopen(v->handle, name, H5P_DEFAULT), space = H5Aget_space(attribute);
    const bool ok =
        H5Sget_simple_extent_npoints(space) == v->array.order && H5Aread(attribute, type, out) >= 0;
    H5Sclose(space);
    H5Aclose(attribute);
    H5Tclose(type);
    return ok;
}

bool hdf5_describe(importer *in, const variable *v) {
    hvl_t scales[POLYAD_MAX_ORDER] = {0};
    char *names[POLYAD_MAX_ORDER] = {0};
    const hid_t text = H5Tcopy(H5T_C_S1);
    H5Tset_size(text, H5T_VARIABLE);
    const bool named = read_per_mode(v, "DIMENSION_LABELS", text, (void *)names);
    const bool scaled = read_per_mode(v, "DIMENSION_LIST", H5Tvlen_create(H5T_STD_REF_OBJ), scales);
    bool ok = true;
    for (int mode = 0; mode < v->array.order; mode++) {
        if (ok && scaled && scales[mode].len > 0) {
            const hid_t scale = H5Rdereference2(v->handle, H5P_DEFAULT, H5R_OBJECT, scales[mode].p);
            ok = scale < 0 || label_from_scale(in, mode, v->array.shape[mode], scale);
            H5Oclose(scale);
        }
        if (named && names[mode] && *names[mode])
            reader_name_mode(in, mode, names[mode]);
        H5free_memory(scales[mode].p);
        H5free_memory(names[mode]);
    }
    return ok;
}
