/* The attributes of the NetCDF and CF conventions that say what the values mean. */
#ifndef POLYAD_API_FORMATS_ARRAYS_CONVENTIONS_H
#define POLYAD_API_FORMATS_ARRAYS_CONVENTIONS_H

#include "api/formats/arrays/catalog.h"

/* Sets the packing of a variable that has been loaded: its scale, offset and fill values. Only a
 * variable that NetCDF wrote has a fill value without saying so. */
bool conventions_apply(importer *in, const attribute_reader *attributes, variable *v,
                       bool is_netcdf);

/* A coordinate's labels as ISO dates in UTC, if its units are times and they are whole seconds;
 * otherwise as they are. The importer keeps the result. */
json_t *conventions_dates(importer *in, const attribute_reader *attributes, const variable *v,
                          json_t *labels);

#endif
