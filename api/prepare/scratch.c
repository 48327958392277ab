#include "api/prepare/scratch.h"

#include "api/formats/bytes/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>

/* Up to ALWAYS_IN_MEMORY is not worth a file. MAPPED_RESIDENT is touched between two releases. */
enum { MOST_IN_MEMORY = 16 << 20, ALWAYS_IN_MEMORY = 4096, MAPPED_RESIDENT = 4 << 20 };

typedef struct scratch_array {
    struct scratch_array *next;
    void *bytes;
    size_t mapped_size; /* 0 if it is in memory */
} scratch_array;

/* The disk space is taken at once: a write to a mapping has no way to report that there is none. */
static void *map_file(const scratch_space *space, size_t size, api_problem *problem) {
    spool file = {.folder = space->folder, .limit = UINT64_MAX, .fd = -1};
    void *bytes = NULL;
    if (spool_to_file(&file, problem)) {
        const int error = posix_fallocate(file.fd, 0, (off_t)size);
        bytes =
            error ? MAP_FAILED : mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, file.fd, 0);
        if (bytes == MAP_FAILED)
            problem_from_errno(problem, error ? error : errno, "keep what the steps learn");
    }
    spool_destroy(&file);
    return bytes == MAP_FAILED ? NULL : bytes;
}

void *scratch_allocate(scratch_space *space, size_t count, size_t size, api_problem *problem) {
    const import_request *where = space->where;
    const uint64_t limit = where && where->limits.max_bytes ? where->limits.max_bytes : INT64_MAX;
    size_t total;
    if (__builtin_mul_overflow(count ? count : 1, size, &total) ||
        (total > MOST_IN_MEMORY && total > limit)) {
        problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                    "This needs more working space than a stored tensor may take.");
        return NULL;
    }
    const bool is_small = total <= ALWAYS_IN_MEMORY || space->in_memory + total <= MOST_IN_MEMORY;
    const bool is_granted = !where || !where->reserve ||
                            where->reserve(where->context, is_small ? total : MAPPED_RESIDENT);
    scratch_array *array = is_granted ? calloc(1, sizeof *array) : NULL;
    void *bytes = !array ? NULL : is_small ? calloc(1, total) : map_file(space, total, problem);
    if (!bytes) {
        if (!array || is_small)
            problem_no_memory(problem);
        free(array);
        return NULL;
    }
    *array = (scratch_array){space->arrays, bytes, is_small ? 0 : total};
    space->arrays = array;
    space->in_memory += is_small ? total : 0;
    return bytes;
}

void scratch_release(const scratch_space *space) {
    for (const scratch_array *array = space->arrays; array; array = array->next)
        if (array->mapped_size)
            madvise(array->bytes, array->mapped_size, MADV_DONTNEED);
}

void scratch_destroy(scratch_space *space) {
    for (scratch_array *array = space->arrays, *next; array; array = next) {
        next = array->next;
        if (array->mapped_size)
            munmap(array->bytes, array->mapped_size);
        else
            free(array->bytes);
        free(array);
    }
    space->arrays = NULL;
}
