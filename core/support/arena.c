/* A list of calloc blocks. Large ones are untouched pages until they are first used. */
#include "core/support/arena.h"

#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LINE = 64, PAGE = 4096, HUGE_PAGES_FROM = 4 << 20 };

static char *align_up(char *address, size_t boundary) {
    return address + (boundary - (uintptr_t)address % boundary) % boundary;
}

static void *take(polyad_arena *arena, size_t size) {
    size_t padded = polyad_plus(size, sizeof(void *) + LINE);
    void **block = arena->failed || padded > PTRDIFF_MAX ? NULL : calloc(1, padded);
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    *block = arena->newest;
    arena->newest = block;
    char *start = align_up((char *)(block + 1), LINE);
#ifdef MADV_HUGEPAGE
    if (size >= HUGE_PAGES_FROM)
        madvise(align_up(start, PAGE), size - PAGE, MADV_HUGEPAGE);
#endif
    return start;
}

void *polyad_arena_object(polyad_arena *arena, size_t size) {
    arena->bytes = polyad_plus(arena->bytes, size);
    return take(arena, size);
}

void *polyad_arena_array(polyad_arena *arena, size_t count, size_t size) {
    size_t bytes = polyad_times(count, size);
    arena->bytes = polyad_plus(arena->bytes, bytes);
    return arena->measuring ? NULL : take(arena, bytes);
}

double *polyad_arena_matrix(polyad_arena *arena, size_t rows, size_t columns) {
    return polyad_arena_array(arena, polyad_times(rows, columns), sizeof(double));
}

void polyad_arena_discard(void *array, size_t bytes) {
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    if (bytes >= HUGE_PAGES_FROM)
        madvise(align_up(array, page), (bytes / page - 1) * page, MADV_DONTNEED);
}

void polyad_arena_release(polyad_arena *arena) {
    while (arena->newest) {
        void **block = arena->newest;
        arena->newest = *block;
        free(block);
    }
    *arena = (polyad_arena){0};
}
