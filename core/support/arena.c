/* A list of blocks. Small ones come from calloc. The others are untouched pages until they are
 * first used, for much that a fit reserves is needed only if it turns out to be hard. */
#include "core/support/arena.h"

#include "polyad.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { LINE = 64, PAGE = 4096, HUGE_PAGES_FROM = 2 << 20, MAPPING = 8 << 20 };

/* Arrays from a page up to a huge one share mappings. AddressSanitizer and the test of
 * allocations could not tell them apart there. */
#if defined(__SANITIZE_ADDRESS__) || defined(POLYAD_SEPARATE_ARRAYS)
static const bool SHARES_MAPPINGS = false;
#else
static const bool SHARES_MAPPINGS = true;
#endif

/* A short fit spends up to a quarter of its time on first touches of pages. So this many mappings
 * are cleared and kept for the next. */
enum { KEPT = 4 };
static _Atomic(void *) kept[KEPT];

typedef struct header {
    struct header *before;
    void *mapping; /* that goes with the block, or NULL */
} header;

static char *align_up(char *address, size_t boundary) {
    return address + (boundary - (uintptr_t)address % boundary) % boundary;
}

static void *allocate(polyad_arena *arena, size_t size) {
    size_t padded = polyad_plus(size, sizeof(header) + LINE);
    header *block = arena->failed || padded > PTRDIFF_MAX ? NULL : calloc(1, padded);
    if (!block) {
        arena->failed = true;
        return NULL;
    }
    block->before = arena->newest;
    arena->newest = block;
    char *start = align_up((char *)(block + 1), LINE);
#ifdef MADV_HUGEPAGE
    if (size >= HUGE_PAGES_FROM)
        madvise(align_up(start, PAGE), size - PAGE, MADV_HUGEPAGE);
#endif
    return start;
}

static bool map_room(polyad_arena *arena) {
    if (!allocate(arena, 0))
        return false;
    void *mapping = NULL;
    for (int i = 0; !mapping && i < KEPT; i++)
        mapping = atomic_exchange(&kept[i], NULL);
    if (!mapping)
        mapping = mmap(NULL, MAPPING, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    arena->failed = mapping == MAP_FAILED;
    if (arena->failed)
        return false;
    ((header *)arena->newest)->mapping = arena->room = mapping;
    arena->room_bytes = MAPPING;
    return true;
}

static void *take(polyad_arena *arena, size_t size) {
    if (!SHARES_MAPPINGS || size < PAGE || size >= HUGE_PAGES_FROM || arena->failed)
        return allocate(arena, size);
    const size_t padded = polyad_pieces(size, LINE) * LINE;
    if (padded > arena->room_bytes && !map_room(arena))
        return NULL;
    arena->room += padded;
    arena->room_bytes -= padded;
    return arena->room - padded;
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

/* Pages that are not in memory were never touched, or were swapped out: those are dropped. */
static bool clear(char *mapping, size_t used) {
    unsigned char is_resident[MAPPING / PAGE];
    const size_t page = (size_t)sysconf(_SC_PAGESIZE), pages = polyad_pieces(used, page);
    bool ok = page >= PAGE && mincore(mapping, used, is_resident) == 0;
    for (size_t first = 0, end = 0; ok && first < pages; first = end) {
        while (end < pages && (is_resident[end] & 1) == (is_resident[first] & 1))
            end++;
        if (is_resident[first] & 1)
            memset(mapping + first * page, 0, (end - first) * page);
        else
            ok = madvise(mapping + first * page, (end - first) * page, MADV_DONTNEED) == 0;
    }
    return ok;
}

static void give_back(void *mapping, size_t used) {
    int slot = 0;
    while (slot < KEPT && atomic_load(&kept[slot]))
        slot++;
    if (slot < KEPT && clear(mapping, used))
        mapping = atomic_exchange(&kept[slot], mapping);
    if (mapping)
        munmap(mapping, MAPPING);
}

void polyad_trim(void) {
    for (int i = 0; i < KEPT; i++) {
        void *mapping = atomic_exchange(&kept[i], NULL);
        if (mapping)
            munmap(mapping, MAPPING);
    }
}

void polyad_arena_release(polyad_arena *arena) {
    while (arena->newest) {
        header *block = arena->newest;
        arena->newest = block->before;
        if (block->mapping) {
            give_back(block->mapping, MAPPING - arena->room_bytes);
            arena->room_bytes = 0; /* only the newest mapping has room left */
        }
        free(block);
    }
    *arena = (polyad_arena){0};
}
