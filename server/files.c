#include "server/files.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

bool path_join(char path[PATH_MAX], const char *folder, const char *name) {
    if (snprintf(path, PATH_MAX, "%s/%s", folder, name) < PATH_MAX)
        return true;
    errno = ENAMETOOLONG;
    return false;
}

bool folder_make(const char *path) {
    char prefix[PATH_MAX];
    if (!path_join(prefix, path, ""))
        return false;
    for (char *end = strchr(prefix + 1, '/'); end; end = strchr(end + 1, '/')) {
        *end = '\0';
        if (access(prefix, F_OK) != 0 && mkdir(prefix, 0750) != 0 && errno != EEXIST)
            return false;
        *end = '/';
    }
    return true;
}

bool path_sync(const char *path) {
    const int file = open(path, O_RDONLY | O_CLOEXEC);
    if (file < 0)
        return false;
    const bool ok = fsync(file) == 0;
    const int error = errno;
    close(file);
    errno = error;
    return ok;
}

bool file_write_all(int file, const void *bytes, size_t size) {
    for (size_t done = 0; done < size;) {
        const ssize_t written = write(file, (const char *)bytes + done, size - done);
        if (written < 0 && errno != EINTR)
            return false;
        done += written > 0 ? (size_t)written : 0;
    }
    return true;
}

char *file_read_text(const char *path) {
    enum { MOST = 1 << 20 };
    FILE *file = fopen(path, "re");
    if (!file)
        return NULL;
    char *text = malloc(MOST + 1);
    const size_t size = text ? fread(text, 1, MOST + 1, file) : 0;
    const int error = !text || ferror(file) ? errno : size > MOST ? EFBIG : 0;
    fclose(file);
    if (!text || error) {
        free(text);
        errno = error;
        return NULL;
    }
    text[size] = '\0';
    return text;
}
