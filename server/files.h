/* Small file operations. */
#ifndef POLYAD_SERVER_FILES_H
#define POLYAD_SERVER_FILES_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>

/* These return false with errno set. */
bool path_join(char path[PATH_MAX], const char *folder, const char *name);
bool folder_make(const char *path); /* and its parents; it may exist */
bool path_sync(const char *path);
bool file_write_all(int file, const void *bytes, size_t size);

/* A whole file of at most 1 MiB, terminated, for the caller to free; or NULL with errno set. */
char *file_read_text(const char *path);

#endif
