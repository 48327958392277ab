/* A tensor in JSON, alone or inside a job request. */
#ifndef POLYAD_API_FORMATS_ARRAYS_READ_JSON_H
#define POLYAD_API_FORMATS_ARRAYS_READ_JSON_H

#include "api/formats/reading/reader.h"

/* `text` is UTF-8. `*body` receives all but an inline tensor; the importer keeps it. */
bool read_json_job(importer *in, span text, json_t **body);

#endif
