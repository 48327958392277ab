#include "api/formats/reading/paths.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>

const char *member_file_name(const char *path) {
    const char *name = path;
    for (const char *at = path; *at; at++)
        name = *at == '/' || *at == '\\' ? at + 1 : name;
    return name;
}

bool name_ends_with(const char *name, const char *end) {
    const size_t size = strlen(name), end_size = strlen(end);
    return size >= end_size && strcasecmp(name + size - end_size, end) == 0;
}

size_t path_stem_size(const char *path) {
    static const char *const PACKED[] = {".gz", ".bz2", ".xz"};
    const char *file = member_file_name(path);
    size_t size = strlen(file);
    for (size_t i = 0; i < sizeof PACKED / sizeof *PACKED; i++)
        size -= name_ends_with(file, PACKED[i]) ? strlen(PACKED[i]) : 0;
    const char *dot = memrchr(file, '.', size);
    return (size_t)((dot ? dot : file + size) - path);
}

/* A capital after a small letter starts a word, as in SampleLog. */
static size_t word_size(const unsigned char *at) {
    size_t size = 1;
    while (isalpha(at[size]) && !(isupper(at[size]) && islower(at[size - 1])))
        size++;
    return size;
}

bool has_word(const char *text, const char *const *words) {
    for (size_t size = 1; *text; text += size) {
        const bool is_word = isalpha((unsigned char)*text);
        size = is_word ? word_size((const unsigned char *)text) : 1;
        for (const char *const *word = words; is_word && *word; word++) {
            const size_t length = strcspn(*word, "*");
            if ((size == length || (*word)[length]) && strncasecmp(text, *word, length) == 0)
                return true;
        }
    }
    return false;
}
