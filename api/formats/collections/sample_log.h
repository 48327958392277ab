/* A table that names the files of a set: which blank and spectrum go with each sample, and what
 * else is known of it. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_SAMPLE_LOG_H
#define POLYAD_API_FORMATS_COLLECTIONS_SAMPLE_LOG_H

#include "api/formats/collections/measurements.h"

/* Gives the member ROLE_LOG and applies it, if one of its columns names samples of this kind. */
bool sample_log_try(collection *c, member *candidate, uint64_t sample_kind);

#endif
