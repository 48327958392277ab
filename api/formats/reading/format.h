/* What a format gives the registry, and what the registry hands to every reader. */
#ifndef POLYAD_API_FORMATS_READING_FORMAT_H
#define POLYAD_API_FORMATS_READING_FORMAT_H

#include "api/formats/reading/reader.h"

enum { HEAD_SIZE = 1024 };

/* A file and its first bytes, which are followed by a zero. */
typedef struct file_head {
    span file;
    size_t size;
    unsigned char bytes[HEAD_SIZE + 1];
} file_head;

bool head_read(importer *in, span file, file_head *head);

#define MAGIC(text) text, sizeof(text) - 1
bool head_has(const file_head *head, size_t offset, const char *magic, size_t size);

typedef struct file_format {
    const char *name; /* reported as "format", unless the reader finds a closer one */
    /* Whether the content is of this format. A probe may also refuse the file, with a problem. */
    bool (*probe)(importer *in, const file_head *head);
    bool (*read)(importer *in, span file);
    bool is_text; /* it is given the file once that has been turned into UTF-8 */
    bool needs_child;
} file_format;

/* A reader of something that holds other files reads them through this, and so need not know of
 * the registry that called it. */
typedef struct reader_table {
    bool (*read_file)(importer *in, span file);
    bool (*read_text)(importer *in, span text);      /* of what is already UTF-8 */
    const struct array_layout *const *array_layouts; /* ends with NULL */
} reader_table;

/* False, with a problem, if the file is inside too many archives. */
bool check_wrappers(importer *in);

/* Reads what came out of an archive. */
bool read_wrapped(importer *in, span file);

/* A 415 problem that names the format and says what to do. */
bool refuse_format(importer *in, const char *what, const char *advice);

#endif
