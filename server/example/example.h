/* Made-up data to try Polyad on: fluorescence of mixtures of three dyes, clean or as measured. */
#ifndef POLYAD_SERVER_EXAMPLE_EXAMPLE_H
#define POLYAD_SERVER_EXAMPLE_EXAMPLE_H

#include "server/service.h"

typedef struct example_kind {
    const char *name, *summary;
    const char *media_type, *extension;
    bool (*write)(FILE *out); /* the same bytes every time */
} example_kind;

extern const example_kind example_kinds[]; /* the default first; ends with {0} */

/* NULL, with a problem that lists the kinds, for any other name. */
const example_kind *example_named(const char *name, api_problem *problem);

/* Stores the clean one, fits it as an ordinary job, and prints how that went. */
void example_fit(const service_parts *service, const char *url, FILE *out);

#endif
