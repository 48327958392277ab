#include "api/formats/text/levels.h"

#include "api/json.h"

#include <stdlib.h>
#include <string.h>
#include <utf8proc.h>

enum { LEVEL_OVERHEAD = 200 };

/* The caller frees it. NULL without memory, or if the text is not UTF-8. */
static char *plain_spelling(const char *text, size_t size, utf8proc_option_t options) {
    utf8proc_uint8_t *mapped = NULL;
    if (utf8proc_map((const utf8proc_uint8_t *)text, (utf8proc_ssize_t)size, &mapped,
                     options | UTF8PROC_STABLE | UTF8PROC_COMPOSE | UTF8PROC_IGNORE) < 0)
        return NULL;
    char *out = (char *)mapped;
    for (const char *at = out; *at;) {
        const size_t space = strncmp(at, "\xC2\xA0", 2) == 0       ? 2
                             : strncmp(at, "\xE2\x80\xAF", 3) == 0 ? 3
                                                                   : 0;
        *out++ = (char)(space ? ' ' : *at);
        at += space ? space : 1;
    }
    *out = '\0';
    return (char *)mapped;
}

char *folded_name(importer *in, const char *text, size_t size) {
    char *plain = plain_spelling(text, size, UTF8PROC_CASEFOLD);
    char *kept = plain ? reader_copy(in, plain, strlen(plain)) : reader_copy(in, text, size);
    free(plain);
    return kept;
}

bool levels_start(importer *in, levels *set) {
    *set = (levels){.numbers = reader_keep(in, json_object()),
                    .labels = reader_keep(in, json_array())};
    return set->numbers && set->labels;
}

static bool is_ascii(const char *text) {
    while (*text > 0 && *text < 0x7F)
        text++;
    return !*text;
}

static bool add_spelling(importer *in, levels *set, const char *label, const char *plain,
                         uint32_t *number) {
    const json_t *alike = plain ? json_object_get(set->numbers, plain) : NULL;
    *number = alike ? (uint32_t)json_integer_value(alike) : set->count++;
    return (json_object_set_new_nocheck(set->numbers, label, json_integer(*number)) == 0 &&
            (!plain || json_object_set_new(set->numbers, plain, json_integer(*number)) == 0) &&
            (alike || !set->labels || json_array_append_new(set->labels, json_text(label)) == 0)) ||
           problem_no_memory(in->problem);
}

bool level_number(importer *in, levels *set, const char *label, uint32_t *number) {
    const json_t *known = json_object_get(set->numbers, label);
    if (known) {
        *number = (uint32_t)json_integer_value(known);
        return true;
    }
    char *plain = is_ascii(label) ? NULL : plain_spelling(label, strlen(label), 0);
    const bool ok = reader_charge(in, 2 * strlen(label) + LEVEL_OVERHEAD) &&
                    add_spelling(in, set, label, plain, number);
    free(plain);
    return ok;
}

char *unicode_folded(const char *text) {
    return plain_spelling(text, strlen(text), UTF8PROC_CASEFOLD);
}
