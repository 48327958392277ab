#include "api/formats/bytes/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { FILE_BUFFER = 256 << 10 };

static bool cut_short(api_problem *problem) {
    return problem_set(problem, PROBLEM_MALFORMED, NULL,
                       "The file ends too early: it is cut short or damaged.");
}

bool span_read(span source, uint64_t offset, void *out, size_t size, api_problem *problem) {
    if (offset > source.size || size > source.size - offset)
        return cut_short(problem);
    if (source.bytes) {
        memcpy(out, source.bytes + source.start + offset, size);
        return true;
    }
    for (size_t done = 0; done < size;) {
        const ssize_t count = pread(source.fd, (char *)out + done, size - done,
                                    (off_t)(source.start + offset + done));
        if (count == 0)
            return cut_short(problem);
        if (count < 0 && errno != EINTR)
            return problem_from_errno(problem, errno, "read the file");
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

span span_part(span source, uint64_t offset, uint64_t size) {
    offset = offset < source.size ? offset : source.size;
    source.start += offset;
    source.size = size < source.size - offset ? size : source.size - offset;
    return source;
}

static bool write_all(int fd, uint64_t offset, const void *bytes, size_t size,
                      api_problem *problem) {
    for (size_t done = 0; done < size;) {
        const ssize_t count =
            pwrite(fd, (const char *)bytes + done, size - done, (off_t)(offset + done));
        if (count < 0 && errno != EINTR)
            return problem_from_errno(problem, errno, "write a file");
        done += count > 0 ? (size_t)count : 0;
    }
    return true;
}

static int open_unnamed(const char *folder) {
    int fd = open(folder, O_TMPFILE | O_RDWR | O_CLOEXEC, 0600);
    if (fd >= 0 || (errno != EOPNOTSUPP && errno != EISDIR && errno != EINVAL))
        return fd;
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/.polyad-XXXXXX", folder);
    fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    return fd;
}

static bool flush(spool *store, api_problem *problem) {
    const size_t size = store->buffered;
    store->buffered = 0;
    return write_all(store->fd, store->size - size, store->buffer, size, problem);
}

bool spool_to_file(spool *store, api_problem *problem) {
    if (store->fd < 0)
        store->fd = store->path ? open(store->path, O_CREAT | O_TRUNC | O_RDWR | O_CLOEXEC, 0600)
                                : open_unnamed(store->folder);
    return store->fd < 0 ? problem_from_errno(problem, errno, "create a file")
                         : flush(store, problem);
}

static bool make_room(spool *store, size_t size, api_problem *problem) {
    if (size <= store->capacity)
        return true;
    size_t capacity = store->capacity ? 2 * store->capacity : 4096;
    capacity = capacity > size ? capacity : size;
    if (!meter_take(store->meter, capacity - store->capacity, problem))
        return false;
    unsigned char *buffer = realloc(store->buffer, capacity);
    if (!buffer)
        return problem_no_memory(problem);
    store->buffer = buffer;
    store->capacity = capacity;
    return true;
}

static bool check_limit(const spool *store, uint64_t more, api_problem *problem) {
    return more <= store->limit - store->size ||
           problem_set(problem, PROBLEM_TOO_LARGE, NULL,
                       "Unpacked, the data passes the limit of %" PRIu64 " bytes.", store->limit);
}

bool spool_append(spool *store, const void *bytes, size_t size, api_problem *problem) {
    if (size == 0)
        return true;
    if (!check_limit(store, size, problem))
        return false;
    const size_t room = store->fd < 0 ? store->threshold : FILE_BUFFER;
    if (store->buffered + size > room) {
        if (!spool_to_file(store, problem))
            return false;
        if (size >= FILE_BUFFER / 4) {
            store->size += size;
            return write_all(store->fd, store->size - size, bytes, size, problem);
        }
    }
    if (!make_room(store, store->buffered + size, problem))
        return false;
    memcpy(store->buffer + store->buffered, bytes, size);
    store->buffered += size;
    store->size += size;
    return true;
}

bool spool_append_span(spool *store, span source, api_problem *problem) {
    unsigned char block[16 << 10];
    for (uint64_t done = 0; done < source.size; done += sizeof block) {
        const size_t size = span_part(source, done, sizeof block).size;
        if (!span_read(source, done, block, size, problem) ||
            !spool_append(store, block, size, problem))
            return false;
    }
    return true;
}

bool spool_reserve(spool *store, uint64_t size, api_problem *problem) {
    if (!check_limit(store, size, problem))
        return false;
    const bool in_memory = store->fd < 0 && size <= store->threshold;
    if (in_memory ? !make_room(store, size, problem) : !spool_to_file(store, problem))
        return false;
    store->buffered = in_memory ? size : 0;
    store->size = size;
    return true;
}

bool spool_write(spool *store, uint64_t offset, const void *bytes, size_t size,
                 api_problem *problem) {
    if (store->fd >= 0)
        return write_all(store->fd, offset, bytes, size, problem);
    if (size > 0)
        memcpy(store->buffer + offset, bytes, size);
    return true;
}

bool spool_span(spool *store, span *contents, api_problem *problem) {
    *contents = (span){.fd = store->fd, .size = store->size};
    if (store->fd >= 0)
        return flush(store, problem);
    contents->bytes = store->buffer ? store->buffer : (const unsigned char *)"";
    return true;
}

void spool_destroy(spool *store) {
    if (store->fd >= 0)
        close(store->fd);
    free(store->buffer);
    meter_give_back(store->meter, store->capacity);
    *store = (spool){.fd = -1};
}
