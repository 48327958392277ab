/* Reverses an array's memory order a tile at a time. A tile is long in the first modes and in the
 * last, so it is both read and written in long runs. */
#include "api/formats/bytes/transpose.h"

#include <stdlib.h>
#include <string.h>

enum { SMALLEST_TILE = 256 << 10, LARGEST_TILE = 8 << 20 };

typedef struct tiling {
    int order;
    const size_t *shape;
    size_t width;
    size_t corner[POLYAD_MAX_ORDER], extent[POLYAD_MAX_ORDER]; /* of the current tile */
} tiling;

/* The mode that varies `rank`-th fastest. */
static int mode_at(const tiling *tile, int rank, bool first_fastest) {
    return first_fastest ? rank : tile->order - 1 - rank;
}

/* Extents that give runs of about `run` cells from either end; returns the tile's cells. */
static size_t extents_for(const tiling *tile, size_t run, size_t *extent) {
    for (int mode = 0; mode < tile->order; mode++)
        extent[mode] = 1;
    for (int side = 0; side < 2; side++) {
        size_t left = run;
        for (int rank = 0; rank < tile->order && left > 1; rank++) {
            const int mode = mode_at(tile, rank, side);
            const size_t length = left < tile->shape[mode] ? left : tile->shape[mode];
            extent[mode] = length > extent[mode] ? length : extent[mode];
            left /= length;
        }
    }
    return polyad_cell_count(tile->order, extent);
}

static size_t choose_extents(const tiling *tile, size_t *extent) {
    const size_t cells = polyad_cell_count(tile->order, tile->shape);
    size_t budget = cells * tile->width / 16, run = 1;
    budget = budget < SMALLEST_TILE ? SMALLEST_TILE : budget > LARGEST_TILE ? LARGEST_TILE : budget;
    while (run < cells && extents_for(tile, 2 * run, extent) * tile->width <= budget)
        run *= 2;
    return extents_for(tile, run, extent);
}

/* The cells that lie together in the file. */
static size_t run_length(const tiling *tile, bool first_fastest) {
    size_t run = 1;
    for (int rank = 0; rank < tile->order; rank++) {
        const int mode = mode_at(tile, rank, first_fastest);
        run *= tile->extent[mode];
        if (tile->extent[mode] < tile->shape[mode])
            break;
    }
    return run;
}

/* Where in the file the tile's `cell`-th cell is. */
static uint64_t byte_offset(const tiling *tile, size_t cell, bool first_fastest) {
    uint64_t offset = 0, stride = tile->width;
    for (int rank = 0; rank < tile->order; rank++) {
        const int mode = mode_at(tile, rank, first_fastest);
        offset += (tile->corner[mode] + cell % tile->extent[mode]) * stride;
        cell /= tile->extent[mode];
        stride *= tile->shape[mode];
    }
    return offset;
}

static inline void gather(unsigned char *out, const unsigned char *in, size_t count, size_t stride,
                          size_t width) {
    for (size_t i = 0; i < count; i++)
        memcpy(out + i * width, in + i * stride, width);
}

static void turn_tile(const tiling *tile, size_t cells, const unsigned char *in,
                      unsigned char *out) {
    size_t stride[POLYAD_MAX_ORDER] = {tile->width}, index[POLYAD_MAX_ORDER] = {0}, from = 0;
    const int last = tile->order - 1;
    for (int mode = 1; mode <= last; mode++)
        stride[mode] = stride[mode - 1] * tile->extent[mode - 1];
    const size_t row = tile->extent[last];
    for (size_t done = 0; done < cells; done += row, out += row * tile->width) {
        /* A constant width turns each memcpy into one move. */
        if (tile->width == 8)
            gather(out, in + from, row, stride[last], 8);
        else if (tile->width == 4)
            gather(out, in + from, row, stride[last], 4);
        else if (tile->width == 2)
            gather(out, in + from, row, stride[last], 2);
        else
            gather(out, in + from, row, stride[last], tile->width);
        for (int mode = last - 1; mode >= 0; mode--) {
            from += stride[mode];
            if (++index[mode] < tile->extent[mode])
                break;
            from -= index[mode] * stride[mode];
            index[mode] = 0;
        }
    }
}

static bool move_tile(const tiling *tile, span source, unsigned char *in, unsigned char *out,
                      spool *target, api_problem *problem) {
    const size_t cells = polyad_cell_count(tile->order, tile->extent), width = tile->width;
    for (size_t cell = 0, run = run_length(tile, true); cell < cells; cell += run)
        if (!span_read(source, byte_offset(tile, cell, true), in + cell * width, run * width,
                       problem))
            return false;
    turn_tile(tile, cells, in, out);
    for (size_t cell = 0, run = run_length(tile, false); cell < cells; cell += run)
        if (!spool_write(target, byte_offset(tile, cell, false), out + cell * width, run * width,
                         problem))
            return false;
    return true;
}

static bool next_corner(tiling *tile, const size_t *step) {
    for (int mode = tile->order - 1; mode >= 0; mode--) {
        tile->corner[mode] += step[mode];
        if (tile->corner[mode] < tile->shape[mode])
            return true;
        tile->corner[mode] = 0;
    }
    return false;
}

bool array_transpose(span source, int order, const size_t *shape, size_t width, spool *target,
                     api_problem *problem) {
    tiling tile = {.order = order, .shape = shape, .width = width};
    size_t step[POLYAD_MAX_ORDER] = {0};
    const size_t tile_bytes = choose_extents(&tile, step) * width;
    if (!meter_take(target->meter, 2 * tile_bytes, problem))
        return false;
    unsigned char *buffer = malloc(2 * tile_bytes);
    if (!buffer)
        return problem_no_memory(problem);
    bool ok = spool_reserve(target, polyad_cell_count(order, shape) * width, problem);
    for (bool more = true; ok && more; more = next_corner(&tile, step)) {
        for (int mode = 0; mode < order; mode++) {
            const size_t left = shape[mode] - tile.corner[mode];
            tile.extent[mode] = left < step[mode] ? left : step[mode];
        }
        ok = move_tile(&tile, source, buffer, buffer + tile_bytes, target, problem);
    }
    free(buffer);
    meter_give_back(target->meter, 2 * tile_bytes);
    return ok;
}
