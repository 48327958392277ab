/* A cell of a CSV file. */
#include "api/formats/export/writers.h"

#include <string.h>

void write_csv_cell(FILE *out, const json_t *value) {
    number_text space;
    const char *text = label_text(value, &space);
    if (!json_is_string(value)) {
        fputs(text, out);
        return;
    }
    const char first = text[strspn(text, " \n")];
    fputs(first && strchr("=+-@\t\r", first) ? "\"'" : "\"", out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    fputc('"', out);
}
