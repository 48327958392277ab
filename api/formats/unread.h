/* Names the formats that are not read, and says what to do with them. */
#ifndef POLYAD_API_FORMATS_UNREAD_H
#define POLYAD_API_FORMATS_UNREAD_H

#include "api/formats/reading/format.h"

/* Each gives false, with a 415 problem, for such a file. The second is given UTF-8. */
bool check_known_marks(importer *in, const file_head *head, bool is_text);
bool check_known_text(importer *in, const file_head *head);

#endif
