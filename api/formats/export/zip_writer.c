/* The records are those of PKWARE's APPNOTE. Their 64-bit forms are used only where needed. */
#include "api/formats/export/zip_writer.h"

#include <stdlib.h>
#include <string.h>
#include <zlib.h>

enum {
    LOCAL_HEADER = 0x04034b50,
    DIRECTORY_ENTRY = 0x02014b50,
    WIDE_END = 0x06064b50,
    WIDE_END_LOCATOR = 0x07064b50,
    END = 0x06054b50
};
enum { VERSION = 20, WIDE_VERSION = 45, WIDE_FIELD = 1, FIRST_DATE = 0x21 /* 1980-01-01 */ };

typedef struct zip_member {
    char name[64];
    uint64_t position, size;
    uLong checksum;
} zip_member;

static void flush(zip_writer *writer) {
    if (writer->is_measuring) {
        zip_member *member = &writer->members[writer->count - 1];
        member->checksum = crc32_z(member->checksum, writer->buffer, writer->buffered);
        member->size += writer->buffered;
    } else if (!writer->failed) {
        writer->failed =
            fwrite(writer->buffer, 1, writer->buffered, writer->out) != writer->buffered;
        writer->position += writer->buffered;
    }
    writer->buffered = 0;
}

void zip_writer_put(zip_writer *writer, const void *bytes, size_t size) {
    for (const char *next = bytes; size > 0;) {
        const size_t room = sizeof writer->buffer - writer->buffered;
        const size_t piece = size < room ? size : room;
        memcpy(writer->buffer + writer->buffered, next, piece);
        writer->buffered += piece;
        next += piece;
        size -= piece;
        if (piece == room)
            flush(writer);
    }
}

/* Lowest byte first. A number that is too large becomes all ones, which refers to its wide form. */
static void put_number(zip_writer *writer, int width, uint64_t value) {
    if (width < 8 && value >> 8 * width)
        value = UINT64_MAX;
    for (int i = 0; i < width; i++)
        zip_writer_put(writer, &(unsigned char){(unsigned char)(value >> 8 * i)}, 1);
}

static void put_header(zip_writer *writer, const zip_member *member, bool is_local) {
    const bool is_wide = member->size >= UINT32_MAX || member->position >= UINT32_MAX;
    const uint64_t version = is_wide ? WIDE_VERSION : VERSION, wide_bytes = is_local ? 16 : 24;
    put_number(writer, 4, is_local ? LOCAL_HEADER : DIRECTORY_ENTRY);
    if (!is_local)
        put_number(writer, 2, version);
    put_number(writer, 2, version);
    put_number(writer, 6, 0); /* flags, method, time */
    put_number(writer, 2, FIRST_DATE);
    put_number(writer, 4, member->checksum);
    for (int twice = 0; twice < 2; twice++)
        put_number(writer, 4, is_wide ? UINT32_MAX : member->size);
    put_number(writer, 2, strlen(member->name));
    put_number(writer, 2, is_wide ? 4 + wide_bytes : 0);
    if (!is_local) {
        put_number(writer, 4, 0); /* comment, disk */
        put_number(writer, 6, 0); /* attributes */
        put_number(writer, 4, is_wide ? UINT32_MAX : member->position);
    }
    zip_writer_put(writer, member->name, strlen(member->name));
    if (!is_wide)
        return;
    put_number(writer, 2, WIDE_FIELD);
    put_number(writer, 2, wide_bytes);
    for (int twice = 0; twice < 2; twice++)
        put_number(writer, 8, member->size);
    if (!is_local)
        put_number(writer, 8, member->position);
}

void zip_writer_add(zip_writer *writer, const char *name,
                    void (*fill)(zip_writer *writer, const void *context), const void *context) {
    zip_member *members =
        writer->failed ? NULL : reallocarray(writer->members, writer->count + 1, sizeof *members);
    if (!members) {
        writer->failed = true;
        return;
    }
    writer->members = members;
    zip_member *member = &members[writer->count++];
    *member = (zip_member){.position = writer->position};
    snprintf(member->name, sizeof member->name, "%s", name);
    writer->is_measuring = true;
    fill(writer, context);
    flush(writer);
    writer->is_measuring = false;
    put_header(writer, member, true);
    fill(writer, context);
    flush(writer);
}

static void put_wide_end(zip_writer *writer, uint64_t start, uint64_t end) {
    put_number(writer, 4, WIDE_END);
    put_number(writer, 8, 44); /* the bytes that follow */
    for (int twice = 0; twice < 2; twice++)
        put_number(writer, 2, WIDE_VERSION);
    put_number(writer, 8, 0); /* disks */
    for (int twice = 0; twice < 2; twice++)
        put_number(writer, 8, writer->count);
    put_number(writer, 8, end - start);
    put_number(writer, 8, start);
    put_number(writer, 4, WIDE_END_LOCATOR);
    put_number(writer, 4, 0);
    put_number(writer, 8, end);
    put_number(writer, 4, 1); /* disks in all */
}

bool zip_writer_end(zip_writer *writer) {
    const uint64_t start = writer->position;
    for (size_t i = 0; i < writer->count; i++)
        put_header(writer, &writer->members[i], false);
    flush(writer);
    const uint64_t end = writer->position;
    if (end >= UINT32_MAX || writer->count >= UINT16_MAX)
        put_wide_end(writer, start, end);
    put_number(writer, 4, END);
    put_number(writer, 4, 0); /* disks */
    for (int twice = 0; twice < 2; twice++)
        put_number(writer, 2, writer->count);
    put_number(writer, 4, end - start);
    put_number(writer, 4, start);
    put_number(writer, 2, 0); /* comment */
    flush(writer);
    free(writer->members);
    writer->members = NULL;
    return !writer->failed;
}
