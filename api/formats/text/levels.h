/* The distinct labels of a mode, in the order that they first came. */
#ifndef POLYAD_API_FORMATS_TEXT_LEVELS_H
#define POLYAD_API_FORMATS_TEXT_LEVELS_H

#include "api/formats/reading/reader.h"

/* Spellings that look alike are one level: composed and decomposed accents, and a space and a
 * no-break space. */
typedef struct levels {
    json_t *numbers; /* from each spelling to its level */
    json_t *labels;  /* the first spelling of each; NULL if only the count matters */
    uint32_t count;
} levels;

/* With labels. The importer keeps them. */
bool levels_start(importer *in, levels *set);

/* The number of a label, which joins the set if it is new. */
bool level_number(importer *in, levels *set, const char *label, uint32_t *number);

/* One spelling for all that look alike, in any case too. The importer keeps it. */
char *folded_name(importer *in, const char *text, size_t size);

/* The same, for the caller to free. NULL without memory, or if the text is not UTF-8. */
char *unicode_folded(const char *text);

#endif
