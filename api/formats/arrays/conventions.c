#include "api/formats/arrays/conventions.h"

#include "api/json.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <time.h>

enum { SCAN_BLOCK = 2048 };

/* What NetCDF puts in cells that were masked or never written, if no _FillValue is declared. */
static double default_fill(cell_type type) {
    const double range = ldexp(1, 8 * (int)type.width);
    return type.kind == 'i' ? 1 - range / 2 : type.kind == 'u' ? range - 1 : 9.969209968386869e+36;
}

/* Bytes and unsigned shorts often hold their type's default fill as a measurement. */
static bool default_fill_may_be_data(cell_type type) {
    return type.width == 1 || (type.kind == 'u' && type.width == 2);
}

/* An attribute's number as the variable's cells hold it. */
static double as_stored(cell_type type, bool was_signed, double value) {
    if (type.kind == 'f' && type.width == 4)
        return (float)value;
    return was_signed && value < 0 && isfinite(value) ? value + ldexp(1, 8 * (int)type.width)
                                                      : value;
}

static bool read_packing(importer *in, const attribute_reader *attributes, variable *v,
                         bool is_netcdf, bool *was_signed) {
    raw_array *array = &v->array;
    cell_packing *packing = &array->packing;
    *packing = (cell_packing){.scale = 1};
    attributes->numbers(v, "scale_factor", 1, &packing->scale);
    attributes->numbers(v, "add_offset", 1, &packing->offset);
    const size_t marks = attributes->numbers(v, "missing_value", 0, NULL);
    double *fills = reader_allocate(in, marks + 2, sizeof *fills);
    if (!fills)
        return false;
    size_t count = attributes->numbers(v, "_FillValue", 1, fills) == 1;
    if (!count && is_netcdf && !default_fill_may_be_data(array->type))
        fills[count++] = default_fill(array->type);
    count += attributes->numbers(v, "missing_value", marks, fills + count);
    char text[ATTRIBUTE_SIZE];
    count += attributes->text(v, "missing_value", text) &&
             number_from_text(text, strlen(text), fills + count);
    *was_signed = array->type.kind == 'i' && attributes->text(v, "_Unsigned", text) &&
                  strcasecmp(text, "true") == 0;
    for (size_t i = 0; i < count; i++)
        fills[i] = as_stored(array->type, *was_signed, fills[i]);
    packing->fills = fills;
    packing->fill_count = count;
    if (*was_signed)
        array->type.kind = 'u';
    return true;
}

/* The netCDF library masks such cells and xarray keeps them, so they are kept, with a warning. */
static bool warn_of_invalid(importer *in, const attribute_reader *attributes, const variable *v,
                            bool is_netcdf, bool was_signed) {
    raw_array stored = v->array;
    double range[2] = {-INFINITY, INFINITY}, cells[SCAN_BLOCK];
    const bool has_range = attributes->numbers(v, "valid_range", 2, range) +
                           attributes->numbers(v, "valid_min", 1, &range[0]) +
                           attributes->numbers(v, "valid_max", 1, &range[1]);
    for (int end = 0; end < 2; end++)
        range[end] = as_stored(stored.type, was_signed, range[end]);
    const bool has_default = default_fill_may_be_data(stored.type) && is_netcdf && !was_signed &&
                             !attributes->numbers(v, "_FillValue", 0, NULL);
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

bool conventions_apply(importer *in, const attribute_reader *attributes, variable *v,
                       bool is_netcdf) {
    bool was_signed = false;
    return read_packing(in, attributes, v, is_netcdf, &was_signed) &&
           (v->is_text || warn_of_invalid(in, attributes, v, is_netcdf, was_signed));
}

/* Reads hours, then any minutes and seconds after colons, as seconds. */
static double take_clock(const char **at) {
    double seconds = 0;
    for (int unit = 3600; unit > 0; unit /= 60) {
        double part = 0;
        *at += number_scan(*at, strspn(*at, "0123456789."), &part);
        seconds += part * unit;
        if (**at != ':')
            break;
        ++*at;
    }
    return seconds;
}

/* What follows the date, as "T06:00:00.5 -06:00" or " 0:0 +0530": the seconds to add, or NaN. */
static double time_of_day(const char *at) {
    at += strspn(at, " T");
    const double seconds = take_clock(&at);
    at += strspn(at, " ");
    at += strncmp(at, "UTC", 3) == 0 || strncmp(at, "GMT", 3) == 0 ? 3 : *at == 'Z';
    const int sign = *at == '-' ? -1 : 1;
    at += *at == '-' || *at == '+';
    const bool is_packed = strspn(at, "0123456789") > 2;
    double zone = take_clock(&at);
    if (is_packed)
        zone = 3600 * floor(zone / 360000) + 60 * fmod(zone / 3600, 100);
    return at[strspn(at, " ")] ? NAN : seconds - sign * zone;
}

/* Reads units such as "days since 2020-01-01 12:00:00"; returns the seconds in one, or 0. */
static double time_units(const attribute_reader *attributes, const variable *v, double *origin) {
    static const struct {
        const char *name;
        double seconds;
    } UNITS[] = {{"day", 86400}, {"hour", 3600}, {"minute", 60}, {"second", 1}};
    char units[ATTRIBUTE_SIZE], calendar[ATTRIBUTE_SIZE];
    const bool proleptic =
        attributes->text(v, "calendar", calendar) && strcmp(calendar, "proleptic_gregorian") == 0;
    const char *since = attributes->text(v, "units", units) ? strstr(units, " since ") : NULL;
    if (!since ||
        (calendar[0] && !strstr(calendar, "gregorian") && strcmp(calendar, "standard") != 0))
        return 0;
    struct tm date = {0};
    const char *rest = strptime(since + strlen(" since "), "%Y-%m-%d", &date);
    if (!rest || (!proleptic && date.tm_year < 1583 - 1900))
        return 0;
    *origin = (double)timegm(&date) + time_of_day(rest);
    for (size_t i = 0; i < sizeof UNITS / sizeof *UNITS; i++)
        if (strncasecmp(units, UNITS[i].name, strlen(UNITS[i].name)) == 0)
            return UNITS[i].seconds;
    return 0;
}

json_t *conventions_dates(importer *in, const attribute_reader *attributes, const variable *v,
                          json_t *labels) {
    double origin = 0;
    const double unit = time_units(attributes, v, &origin);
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
