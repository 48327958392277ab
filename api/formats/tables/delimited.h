/* Text in rows and columns, which is what any text is taken for if it is nothing else. */
#ifndef POLYAD_API_FORMATS_TABLES_DELIMITED_H
#define POLYAD_API_FORMATS_TABLES_DELIMITED_H

#include "api/formats/reading/reader.h"

bool read_delimited(importer *in, span text);

#endif
