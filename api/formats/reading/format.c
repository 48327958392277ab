#include "api/formats/reading/format.h"

#include <string.h>

bool head_read(importer *in, span file, file_head *head) {
    *head = (file_head){.file = file, .size = span_part(file, 0, HEAD_SIZE).size};
    return span_read(file, 0, head->bytes, head->size, in->problem);
}

bool head_has(const file_head *head, size_t offset, const char *magic, size_t size) {
    return offset + size <= head->size && memcmp(head->bytes + offset, magic, size) == 0;
}

bool check_wrappers(importer *in) {
    enum { MAX_WRAPPERS = 2 };
    return in->wrappers <= MAX_WRAPPERS ||
           reader_invalid(in, "The file is an archive inside archives. Unpack it first.");
}

bool read_wrapped(importer *in, span file) {
    in->wrappers++;
    return check_wrappers(in) && in->readers->read_file(in, file);
}

bool refuse_format(importer *in, const char *what, const char *advice) {
    return problem_set(in->problem, PROBLEM_UNSUPPORTED, NULL,
                       "This is %s, which Polyad does not read. %s", what, advice);
}
