/* An Excel workbook (xlsx): the list of its sheets, and what their cells refer to. */
#ifndef POLYAD_API_FORMATS_TABLES_WORKBOOK_H
#define POLYAD_API_FORMATS_TABLES_WORKBOOK_H

#include "api/formats/tables/xml.h"

#define WORKBOOK_PART "xl/workbook.xml"

typedef struct sheet {
    const char *name, *link;
    const char *part; /* its member of the zip; NULL for a chart */
    bool is_hidden;
} sheet;

typedef struct workbook {
    importer *in;
    zip_reader zip;
    sheet *sheets;
    size_t sheet_count;
    const char **strings;
    size_t string_count;
    bool *is_date; /* for each style of cell */
    size_t style_count;
    bool starts_in_1904;
    char *text; /* for an xml_walk */
} workbook;

/* Whether the file is a zip with a workbook's parts. */
bool is_workbook(span file);

/* It must be closed even if this fails. */
bool workbook_open(workbook *book, importer *in, span file);
void workbook_close(workbook *book);

#endif
