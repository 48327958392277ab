/* Sorts what a set holds into samples, blanks, absorbance spectra, logs and the rest. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_ROLES_H
#define POLYAD_API_FORMATS_COLLECTIONS_ROLES_H

#include "api/formats/collections/measurements.h"

/* Afterwards no measurement or member has ROLE_OPEN, except a member that could not be read. */
bool roles_assign(collection *c);

/* Whether the file's name says that it is about the data, and not data. */
bool is_called_notes(const member *file);

#endif
