/* Makes each sheet of a workbook a member of the set that the workbook is in. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_SHEETS_H
#define POLYAD_API_FORMATS_COLLECTIONS_SHEETS_H

#include "api/formats/collections/members.h"

/* A workbook that cannot be read stays, with its failure. */
bool sheets_expand(member_set *set);

#endif
