#include "api/formats/collections/tar.h"

#include "api/formats/collections/collection.h"
#include "api/formats/reading/format.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { BLOCK = 512, NAME_SIZE = 100, SIZE_AT = 124, SIZE_SIZE = 12, TYPE_AT = 156, MAGIC_AT = 257 };
enum { PREFIX_AT = 345, PREFIX_SIZE = 155, LONGEST_EXTENSION = 64 << 10 };

static uint64_t padding(uint64_t size) {
    return (BLOCK - size % BLOCK) % BLOCK;
}

/* Sizes are written in GNU's base 256, which has no limit. Our reader needs no other field. */
static bool append_entry(importer *in, spool *archive, char type, span contents) {
    static const char ZEROS[BLOCK];
    unsigned char header[BLOCK] = {
        [SIZE_AT] = 0x80, [TYPE_AT] = (unsigned char)type, [MAGIC_AT] = 'u', 's', 't', 'a', 'r'};
    for (size_t i = 0; i < sizeof contents.size; i++)
        header[SIZE_AT + SIZE_SIZE - 1 - i] = (unsigned char)(contents.size >> 8 * i);
    return spool_append(archive, header, BLOCK, in->problem) &&
           spool_append_span(archive, contents, in->problem) &&
           spool_append(archive, ZEROS, padding(contents.size), in->problem);
}

bool tar_append(importer *in, spool *archive, const char *name, span contents) {
    return append_entry(in, archive, 'L',
                        (span){.bytes = (const unsigned char *)name, .size = strlen(name)}) &&
           append_entry(in, archive, '0', contents);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, MAGIC_AT, MAGIC("ustar")) && memchr(head->bytes, 0, BLOCK);
}

static uint64_t size_in(const char *header) {
    char digits[SIZE_SIZE + 1] = "";
    memcpy(digits, header + SIZE_AT, SIZE_SIZE);
    uint64_t size = 0;
    for (size_t i = 1; i < SIZE_SIZE; i++)
        size = size << 8 | (unsigned char)digits[i];
    return digits[0] & 0x80 ? size : strtoull(digits, NULL, 8);
}

/* A long name is an entry of its own before the file's: GNU's is the name, and POSIX's has lines of
 * "length key=value". */
static bool read_long_name(importer *in, span contents, char type, const char **name) {
    if (contents.size > LONGEST_EXTENSION)
        return reader_malformed(in, "The tar archive is damaged.");
    char *text = reader_allocate(in, contents.size + 1, 1);
    if (!text || !span_read(contents, 0, text, contents.size, in->problem))
        return false;
    char *path = type == 'L' ? text : memmem(text, contents.size, MAGIC(" path="));
    if (path && type != 'L') {
        path += strlen(" path=");
        path[strcspn(path, "\n")] = '\0';
    }
    *name = path ? path : *name;
    return true;
}

static bool add_file(member_set *set, const char *header, const char *long_name, span contents) {
    char name[PREFIX_SIZE + NAME_SIZE + 2];
    const bool has_prefix = header[MAGIC_AT + 5] == '\0' && header[PREFIX_AT];
    snprintf(name, sizeof name, "%.*s%s%.*s", has_prefix ? PREFIX_SIZE : 0, header + PREFIX_AT,
             has_prefix ? "/" : "", NAME_SIZE, header);
    return members_add(set, long_name ? long_name : name, SIZE_MAX, contents);
}

static bool read_tar(importer *in, span rest) {
    member_set set;
    const char *long_name = NULL;
    if (!members_start(&set, in))
        return false;
    for (char header[BLOCK]; rest.size > 0;) {
        if (!span_read(rest, 0, header, BLOCK, in->problem))
            return false;
        if (header[MAGIC_AT] == '\0')
            break;
        const span contents = span_part(rest, BLOCK, size_in(header));
        const char type = header[TYPE_AT];
        if (contents.size != size_in(header) || memcmp(header + MAGIC_AT, MAGIC("ustar")) != 0)
            return reader_malformed(in, "The tar archive is damaged or cut short.");
        rest = span_part(rest, BLOCK + contents.size + padding(contents.size), UINT64_MAX);
        if (type == 'L' || type == 'x') {
            if (!read_long_name(in, contents, type, &long_name))
                return false;
            continue;
        }
        /* A link has no contents, and so is reported as an empty file. */
        if (strchr("0127", type) && !add_file(&set, header, long_name, contents))
            return false;
        long_name = NULL;
    }
    return members_name(&set) && read_members(&set);
}

const file_format tar_format = {"tar", probe, read_tar, .needs_child = true};
