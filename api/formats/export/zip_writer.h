/* Writes an uncompressed zip archive to a stream that need not be seekable, holding no member in
 * memory. libzip can only write where it can seek. The same members give the same bytes. */
#ifndef POLYAD_API_FORMATS_EXPORT_ZIP_WRITER_H
#define POLYAD_API_FORMATS_EXPORT_ZIP_WRITER_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

/* Start from {.out = stream}. */
typedef struct zip_writer {
    FILE *out;

    /* The rest belongs to the writer. */
    struct zip_member *members;
    size_t count;
    uint64_t position;
    bool is_measuring, failed;
    size_t buffered;
    unsigned char buffer[8 << 10];
} zip_writer;

/* `fill` gives the member's bytes to zip_writer_put. It is called twice, as their size and checksum
 * go before them. A name has at most 63 bytes. */
void zip_writer_add(zip_writer *writer, const char *name,
                    void (*fill)(zip_writer *writer, const void *context), const void *context);
void zip_writer_put(zip_writer *writer, const void *bytes, size_t size);

/* Always call it. False, with errno set, if anything failed. */
bool zip_writer_end(zip_writer *writer);

#endif
