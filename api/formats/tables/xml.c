#include "api/formats/tables/xml.h"

#include <expat.h>
#include <string.h>

enum { PLAIN_ATTRIBUTES = 3, LONGEST_PLAIN = 32 };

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

static void note_tag(xml_walk *walk) {
    walk->tag_end =
        (uint64_t)(XML_GetCurrentByteIndex(walk->parser) + XML_GetCurrentByteCount(walk->parser));
}

static void on_open(void *context, const char *name, const char **attributes) {
    xml_walk *walk = context;
    note_tag(walk);
    if (walk->open && !walk->failed)
        stop_unless(walk, walk->open(walk, local_name(name), attributes));
}

static void on_close(void *context, const char *name) {
    xml_walk *walk = context;
    note_tag(walk);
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

static bool is_plain(char c) {
    return (c >= '0' && c <= '9') || (c >= 'A' && c <= 'Z') || (c >= 'a' && c <= 'z') || c == '.' ||
           c == '-' || c == '+';
}

/* Copies a run of plain characters, and takes it and `after`. NULL if that does not follow. */
static const char *take_plain(const char *at, const char *end, char out[LONGEST_PLAIN],
                              const char *after, size_t size) {
    size_t length = 0;
    for (; at < end && is_plain(*at) && length + 1 < LONGEST_PLAIN; at++)
        out[length++] = *at;
    out[length] = '\0';
    return (size_t)(end - at) >= size && memcmp(at, after, size) == 0 ? at + size : NULL;
}

/* Nearly all of a sheet is <c r="B2" s="1"><v>1.5</v></c>, which expat takes five times as long
 * over. Returns what follows one such cell, or NULL if something else comes. */
static const char *take_plain_cell(xml_walk *walk, const char *at, const char *end) {
    char texts[2 * PLAIN_ATTRIBUTES + 1][LONGEST_PLAIN];
    const char *attributes[2 * PLAIN_ATTRIBUTES + 1] = {0};
    size_t count = 0;
    if (end - at < 2 || memcmp(at, "<c", 2) != 0)
        return NULL;
    for (at += 2; at && at < end && *at == ' ' && count < 2 * (size_t)PLAIN_ATTRIBUTES;
         count += 2) {
        at = take_plain(at + 1, end, texts[count], "=\"", 2);
        at = at ? take_plain(at, end, texts[count + 1], "\"", 1) : NULL;
        attributes[count] = texts[count];
        attributes[count + 1] = texts[count + 1];
    }
    at = at && end - at > 4 && memcmp(at, "><v>", 4) == 0
             ? take_plain(at + 4, end, texts[count], "</v></c>", 8)
             : NULL;
    if (at)
        walk->failed = !walk->take_cell(walk, attributes, texts[count]);
    return at;
}

static bool feed(xml_walk *walk, const char *bytes, size_t size) {
    walk->fed += size;
    return XML_Parse(walk->parser, bytes, (int)size, size == 0) == XML_STATUS_OK ||
           (!walk->failed && reader_malformed(walk->in, "The workbook is damaged: %s.",
                                              XML_ErrorString(XML_GetErrorCode(walk->parser))));
}

/* Plain cells are taken only where expat has just reported a tag that ends all that it was given,
 * so it misses nothing but whole elements. */
static bool parse(void *context, const char *at, size_t size) {
    xml_walk *walk = context;
    if (!walk->take_cell || size == 0)
        return feed(walk, at, size);
    for (const char *end = at + size, *next = NULL; at < end && !walk->failed; at = next) {
        next = walk->fed > 0 && walk->tag_end == walk->fed ? take_plain_cell(walk, at, end) : NULL;
        if (next)
            continue;
        next = memmem(at + 1, (size_t)(end - at) - 1, "<c ", 3);
        next = next ? next : end;
        if (!feed(walk, at, (size_t)(next - at)))
            return false;
    }
    return !walk->failed;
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
