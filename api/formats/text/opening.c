#include "api/formats/text/opening.h"

#include <string.h>

bool opening_read(importer *in, span file, char text[OPENING_SIZE]) {
    const size_t size = span_part(file, 0, OPENING_SIZE - 1).size;
    text[size] = '\0';
    return span_read(file, 0, text, size, in->problem);
}

const char *opening_next_line(const char *line) {
    line += strcspn(line, "\r\n");
    return line + strspn(line, "\r\n");
}

size_t opening_skip_to(importer *in, span *text, const char *opening, const char *line) {
    size_t lines = 0;
    for (const char *at = opening; at < line; at++)
        lines += *at == '\n' || (*at == '\r' && at[1] != '\n');
    if (opening + strspn(opening, "\r\n") < line &&
        !(strncmp(opening, "sep=", 4) == 0 && lines == 1))
        reader_warn(in, "The text above line %zu is not part of the table, and was skipped.",
                    lines + 1);
    *text = span_part(*text, (uint64_t)(line - opening), UINT64_MAX);
    return lines;
}
