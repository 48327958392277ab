#include "api/formats/tables/workbook.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

typedef struct book_walk {
    workbook *book;
    const char *strings_part, *styles_part;
    json_t *formats; /* from the id of each of the workbook's own to whether it shows a date */
    bool in_styles;  /* those of cells, and not the named ones that they are based on */
    bool in_phonetics;
} book_walk;

bool is_workbook(span file) {
    api_problem unused = {0};
    char mark[2] = "";
    zip_reader zip = {0};
    const bool found = span_read(file, 0, mark, sizeof mark, &unused) &&
                       memcmp(mark, "PK", 2) == 0 && unzip_open(&zip, file, &unused) &&
                       zip_name_locate(zip.zip, WORKBOOK_PART, ZIP_FL_NOCASE) >= 0;
    unzip_close(&zip);
    return found;
}

static const char *kept_attribute(importer *in, const char **attributes, const char *name) {
    const char *value = xml_attribute(attributes, name);
    return reader_copy(in, value, strlen(value));
}

static bool list_sheet(xml_walk *walk, const char *name, const char **attributes) {
    workbook *book = ((book_walk *)walk->context)->book;
    if (strcmp(name, "workbookPr") == 0) {
        const char flag = *xml_attribute(attributes, "date1904");
        book->starts_in_1904 |= flag == '1' || flag == 't';
    }
    if (strcmp(name, "sheet") != 0)
        return true;
    book->sheets = reader_grow(book->in, book->sheets, book->sheet_count, sizeof *book->sheets);
    if (!book->sheets)
        return false;
    sheet *added = &book->sheets[book->sheet_count++];
    *added = (sheet){.name = kept_attribute(book->in, attributes, "name"),
                     .link = kept_attribute(book->in, attributes, "id"),
                     .is_hidden = strcasestr(xml_attribute(attributes, "state"), "hidden")};
    return added->name && added->link;
}

static bool follow_link(xml_walk *walk, const char *name, const char **attributes) {
    book_walk *w = walk->context;
    const char *kind = strrchr(xml_attribute(attributes, "Type"), '/');
    const char *target = xml_attribute(attributes, "Target");
    if (strcmp(name, "Relationship") != 0 || !kind)
        return true;
    const char *part = *target == '/' ? reader_format(walk->in, "%s", target + 1)
                                      : reader_format(walk->in, "xl/%s", target);
    w->strings_part = strcmp(kind, "/sharedStrings") == 0 ? part : w->strings_part;
    w->styles_part = strcmp(kind, "/styles") == 0 ? part : w->styles_part;
    for (size_t i = 0; i < w->book->sheet_count && strcmp(kind, "/worksheet") == 0; i++)
        if (strcmp(w->book->sheets[i].link, xml_attribute(attributes, "Id")) == 0)
            w->book->sheets[i].part = part;
    return part;
}

/* A string is the text of its runs, less the readings that Japanese Excel keeps with it. */
static bool open_string(xml_walk *walk, const char *name, const char **attributes) {
    (void)attributes;
    book_walk *w = walk->context;
    w->in_phonetics |= strcmp(name, "rPh") == 0;
    walk->is_listening = strcmp(name, "t") == 0 && !w->in_phonetics;
    return true;
}

static bool close_string(xml_walk *walk, const char *name) {
    book_walk *w = walk->context;
    workbook *book = w->book;
    w->in_phonetics &= strcmp(name, "rPh") != 0;
    walk->is_listening = false;
    if (strcmp(name, "si") != 0)
        return true;
    const char *text = reader_copy(book->in, walk->text, walk->size);
    walk->size = 0;
    book->strings =
        text ? reader_grow(book->in, book->strings, book->string_count, sizeof text) : NULL;
    if (book->strings)
        book->strings[book->string_count++] = text;
    return book->strings;
}

/* Text in quotes or brackets, or after a backslash, is not part of the pattern. Elapsed time, as
 * [h]:mm, is a quantity. */
static bool shows_date(const char *code) {
    for (; *code; code++) {
        const int letter = tolower((unsigned char)*code);
        if (letter == '[' && code[1] && strchr("hms", code[1]))
            return false;
        if (strchr("ymdhs", letter))
            return true;
        if (letter == '"' || letter == '[')
            code = strchr(code + 1, letter == '"' ? '"' : ']');
        else if (strchr("\\_*", letter) && code[1])
            code++;
        if (!code)
            break;
    }
    return false;
}

/* The numbers are those of ECMA-376, 18.8.30. */
static bool is_built_in_date(long id) {
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || id == 45 || id == 47 ||
           (id >= 50 && id <= 58);
}

static bool open_style(xml_walk *walk, const char *name, const char **attributes) {
    book_walk *w = walk->context;
    workbook *book = w->book;
    const char *id = xml_attribute(attributes, "numFmtId");
    w->in_styles |= strcmp(name, "cellXfs") == 0;
    if (strcmp(name, "numFmt") == 0) {
        json_t *is_date = json_boolean(shows_date(xml_attribute(attributes, "formatCode")));
        return reader_charge(book->in, strlen(id) + LABEL_OVERHEAD) &&
               (json_object_set_new(w->formats, id, is_date) == 0 ||
                problem_no_memory(book->in->problem));
    }
    if (!w->in_styles || strcmp(name, "xf") != 0)
        return true;
    book->is_date = reader_grow(book->in, book->is_date, book->style_count, sizeof *book->is_date);
    const json_t *own = json_object_get(w->formats, id);
    if (book->is_date)
        book->is_date[book->style_count++] =
            own ? json_is_true(own) : is_built_in_date(strtol(id, NULL, 10));
    return book->is_date;
}

static bool close_style(xml_walk *walk, const char *name) {
    ((book_walk *)walk->context)->in_styles &= strcmp(name, "cellXfs") != 0;
    return true;
}

bool workbook_open(workbook *book, importer *in, span file) {
    *book = (workbook){.in = in, .text = reader_allocate(in, XML_LONGEST_TEXT, 1)};
    book_walk w = {.book = book,
                   .strings_part = "xl/sharedStrings.xml",
                   .styles_part = "xl/styles.xml",
                   .formats = reader_keep(in, json_object())};
    zip_reader *zip = &book->zip;
    return book->text && w.formats && unzip_open(zip, file, in->problem) &&
           xml_read(&(xml_walk){in, &w, .open = list_sheet}, zip, WORKBOOK_PART) &&
           xml_read(&(xml_walk){in, &w, .open = follow_link}, zip, "xl/_rels/workbook.xml.rels") &&
           xml_read(&(xml_walk){in, &w, open_string, close_string, .text = book->text}, zip,
                    w.strings_part) &&
           xml_read(&(xml_walk){in, &w, open_style, close_style, .text = book->text}, zip,
                    w.styles_part);
}

void workbook_close(workbook *book) {
    unzip_close(&book->zip);
}
