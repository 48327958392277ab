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
