/* The modules go into the file as data: addresses in an import map. Such an address has no folder
 * for "./dom.js" to be relative to, so each import is rewritten as "dom.js". */
#include "server/web/report.h"

#include "server/web/files.h"

#include <string.h>

enum { MOST_MODULES = 64, LONGEST_NAME = 48 };

static const char IMPORT[] = "from \"./";

typedef struct module_list {
    size_t count;
    char names[MOST_MODULES][LONGEST_NAME];
} module_list;

/* `name` ends at a quotation mark. */
static void list_once(module_list *modules, const char *name) {
    char *next = modules->names[modules->count];
    snprintf(next, LONGEST_NAME, "%.*s", (int)strcspn(name, "\""), name);
    size_t first = 0;
    while (strcmp(modules->names[first], next) != 0)
        first++;
    modules->count += first == modules->count && first + 1 < MOST_MODULES;
}

/* Also lists what it imports. */
static void write_module(FILE *out, const char *text, module_list *modules) {
    for (const char *at = text; *at; at++) {
        if (strncmp(at, IMPORT, strlen(IMPORT)) == 0) {
            fputs("from %22", out);
            at += strlen(IMPORT);
            list_once(modules, at);
        }
        const unsigned char byte = (unsigned char)*at;
        if (byte < ' ' || byte > '~' || strchr("\"#%<?\\", byte))
            fprintf(out, "%%%02X", byte);
        else
            fputc(byte, out);
    }
}

static void write_inline(FILE *out, const char *tag, const embedded_file *file) {
    if (file)
        fprintf(out, "<%s>\n%s</%s>\n", tag, file->data, tag);
}

static bool write_assets(FILE *out) {
    module_list modules = {1, {"report.js"}};
    write_inline(out, "style", web_file("style.css"));
    write_inline(out, "style", web_file("report.css"));
    for (size_t i = 0; web_library_at(i); i++)
        write_inline(out, "script", web_file(web_library_at(i)));
    fputs("<script type=\"importmap\">{\"imports\": {", out);
    for (size_t i = 0; i < modules.count; i++) {
        const embedded_file *file = web_file(modules.names[i]);
        fprintf(out, "%s\n\"%s\": \"data:text/javascript;charset=utf-8,", i ? "," : "",
                modules.names[i]);
        write_module(out, file ? file->data : "", &modules);
        fputc('"', out);
    }
    return fputs("}}</script>\n<script type=\"module\">import \"report.js\";</script>\n", out) >= 0;
}

bool web_write_report(FILE *out, const polyad_model *model, const json_t *about,
                      const polyad_tensor *tensor) {
    return report_write(out, &(report_subject){model, about, tensor}, write_assets);
}
