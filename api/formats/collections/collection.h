/* Reads a set of files: a single one, the arrays of an .npz, or samples and their companions. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_COLLECTION_H
#define POLYAD_API_FORMATS_COLLECTIONS_COLLECTION_H

#include "api/formats/collections/members.h"

/* The members have been named, and those that are not skipped have their contents. */
bool read_members(member_set *set);

#endif
