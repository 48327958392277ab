#include "api/formats/bytes/byte_reader.h"

bool bytes_remain(byte_reader *reader, uint64_t count, unsigned width) {
    if (!reader->failed && count > (reader->file.size - reader->position) / width) {
        reader->failed = true;
        problem_set(reader->problem, PROBLEM_MALFORMED, NULL,
                    "The file ends too early: it is cut short or damaged.");
    }
    return !reader->failed;
}

span bytes_take_span(byte_reader *reader, uint64_t count, unsigned width) {
    const span taken = span_part(reader->file, reader->position,
                                 bytes_remain(reader, count, width) ? count * width : 0);
    reader->position += taken.size;
    return taken;
}

uint64_t bytes_take_number(byte_reader *reader, unsigned width) {
    if (!bytes_remain(reader, 1, width))
        return 0;
    if (reader->position < reader->window_start ||
        reader->position + width > reader->window_start + reader->window_size) {
        reader->window_start = reader->position;
        reader->window_size = span_part(reader->file, reader->position, sizeof reader->window).size;
        reader->failed = !span_read(reader->file, reader->position, reader->window,
                                    reader->window_size, reader->problem);
    }
    const unsigned char *at = reader->window + (reader->position - reader->window_start);
    const bool is_big_endian = reader->swapped != MACHINE_IS_BIG_ENDIAN;
    uint64_t number = 0;
    for (unsigned i = 0; i < width && !reader->failed; i++)
        number = number << 8 | at[is_big_endian ? i : width - 1 - i];
    reader->position += width;
    return number;
}
