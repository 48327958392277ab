/* Walks an XML member of a zip, through expat. Names come without their namespace's prefix. */
#ifndef POLYAD_API_FORMATS_TABLES_XML_H
#define POLYAD_API_FORMATS_TABLES_XML_H

#include "api/formats/bytes/unzip.h"
#include "api/formats/reading/reader.h"

typedef struct xml_walk {
    importer *in;
    void *context;
    /* Either may be NULL. False, with a problem, ends the walk. */
    bool (*open)(struct xml_walk *walk, const char *name, const char **attributes);
    bool (*close)(struct xml_walk *walk, const char *name);

    /* If not NULL, may be called for <c ...><v>value</v></c> in place of the two above. */
    bool (*take_cell)(struct xml_walk *walk, const char **attributes, const char *value);

    /* While `is_listening`, characters are added to `text`. The callbacks may empty it. */
    bool is_listening;
    char *text; /* terminated; room for XML_LONGEST_TEXT bytes, which the caller gives */
    size_t size;

    void *parser;
    uint64_t fed, tag_end; /* the bytes given to it, and where its last tag ended */
    bool failed;
} xml_walk;

/* Excel's cells hold at most 32767 characters. */
enum { XML_LONGEST_TEXT = 128 << 10 };

/* A member that the zip does not have is passed over. */
bool xml_read(xml_walk *walk, zip_reader *zip, const char *member);

/* "" if there is none. */
const char *xml_attribute(const char **attributes, const char *name);

#endif
