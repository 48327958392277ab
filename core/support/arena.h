/* Memory that lives as long as a fit and is released at once.
 *
 * A failure is remembered, so callers reserve everything and check `failed` once. A measuring arena
 * counts arrays without allocating them, so running the same reserving code on it gives a memory
 * estimate that cannot go stale. Reserving code therefore never touches an array's contents. */
#ifndef POLYAD_SUPPORT_ARENA_H
#define POLYAD_SUPPORT_ARENA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct polyad_arena {
    void *newest; /* each block starts with a pointer to the one before */
    char *room;   /* what is left of the mapping that arrays of middling size are cut from */
    size_t room_bytes;
    size_t bytes;
    bool measuring, failed;
} polyad_arena;

/* A zeroed struct, real even when measuring. NULL on failure. */
void *polyad_arena_object(polyad_arena *arena, size_t size);

/* A zeroed array on a cache line's boundary. NULL on failure and when measuring. */
void *polyad_arena_array(polyad_arena *arena, size_t count, size_t size);
double *polyad_arena_matrix(polyad_arena *arena, size_t rows, size_t columns);

void polyad_arena_release(polyad_arena *arena);

/* Gives a large array's memory back until it is next used. Any of its bytes may become zero. */
void polyad_arena_discard(void *array, size_t bytes);

/* Size arithmetic that saturates, so an overflow ends as a failed allocation. */
static inline size_t polyad_times(size_t a, size_t b) {
    size_t product;
    return __builtin_mul_overflow(a, b, &product) ? SIZE_MAX : product;
}

static inline size_t polyad_plus(size_t a, size_t b) {
    return a > SIZE_MAX - b ? SIZE_MAX : a + b;
}

static inline size_t polyad_smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static inline size_t polyad_larger(size_t a, size_t b) {
    return a > b ? a : b;
}

static inline size_t polyad_longest_of(int count, const size_t *lengths) {
    size_t longest = 0;
    for (int n = 0; n < count; n++)
        longest = polyad_larger(longest, lengths[n]);
    return longest;
}

/* How many pieces of length `piece` cover `total`. */
static inline size_t polyad_pieces(size_t total, size_t piece) {
    return total / piece + (total % piece != 0);
}

#endif
