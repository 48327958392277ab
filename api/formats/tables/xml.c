#include "api/formats/tables/xml.h"

#include <expat.h>
#include <string.h>

static const char *local_name(const char *name) {
    for (const char *at = name; *at; at++)
        name = *at == ':' ? at + 1 : name;
    return name;
}

const char *xml_attribute(const char **attributes, const char *name) {
    for (; *attributes; attributes += 2)
        if (strcmp(local_name(*attributes), name) == 0)
            return attributes[1];
    return "";
}

static void stop_unless(xml_walk *walk, bool ok) {
    if (ok)
        return;
    walk->failed = true;
    XML_StopParser(walk->parser, XML_FALSE);
}

static void on_open(void *context, const char *name, const char **attributes) {
    xml_walk *walk = context;
    if (walk->open && !walk->failed)
        stop_unless(walk, walk->open(walk, local_name(name), attributes));
}

static void on_close(void *context, const char *name) {
    xml_walk *walk = context;
    if (walk->close && !walk->failed)
        stop_unless(walk, walk->close(walk, local_name(name)));
}

static void on_text(void *context, const char *text, int size) {
    xml_walk *walk = context;
    if (!walk->is_listening || walk->failed)
        return;
    if (walk->size + (size_t)size >= XML_LONGEST_TEXT) {
        stop_unless(walk, reader_malformed(walk->in, "A cell of the workbook is too long."));
        return;
    }
    memcpy(walk->text + walk->size, text, (size_t)size);
    walk->size += (size_t)size;
    walk->text[walk->size] = '\0';
}

/* No workbook has one, and its entities could expand without bound. */
static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset) {
    (void)name, (void)system, (void)public, (void)has_subset;
    xml_walk *walk = context;
    stop_unless(walk, reader_malformed(walk->in, "The workbook's XML declares a document type."));
}

static bool parse(void *context, const char *bytes, size_t size) {
    xml_walk *walk = context;
    return XML_Parse(walk->parser, bytes, (int)size, size == 0) == XML_STATUS_OK ||
           (!walk->failed && reader_malformed(walk->in, "The workbook is damaged: %s.",
                                              XML_ErrorString(XML_GetErrorCode(walk->parser))));
}

bool xml_read(xml_walk *walk, zip_reader *zip, const char *member) {
    const zip_int64_t index = zip_name_locate(zip->zip, member, ZIP_FL_NOCASE);
    if (index < 0)
        return true;
    walk->parser = XML_ParserCreate(NULL);
    if (!walk->parser)
        return problem_no_memory(walk->in->problem);
    XML_SetUserData(walk->parser, walk);
    XML_SetElementHandler(walk->parser, on_open, on_close);
    XML_SetCharacterDataHandler(walk->parser, on_text);
    XML_SetStartDoctypeDeclHandler(walk->parser, on_doctype);
    const bool ok = unzip_member(zip, (uint64_t)index, walk, parse);
    XML_ParserFree(walk->parser);
    return ok;
}
