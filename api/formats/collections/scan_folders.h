/* Finds the samples in a set whose files are single scans. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_SCAN_FOLDERS_H
#define POLYAD_API_FORMATS_COLLECTIONS_SCAN_FOLDERS_H

#include "api/formats/collections/measurements.h"

/* Joins the scans of each sample into one matrix, where folders, names or settings show which
 * belong together and where each was taken. Otherwise each scan stays a sample of its own. */
bool scan_folders_join(collection *c);

#endif
