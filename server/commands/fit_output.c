#include "server/commands/fit_output.h"

#include <ctype.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

file_extension extension_of(const char *path) {
    const char *dot = strrchr(path, '.');
    file_extension extension = {""};
    for (size_t i = 0; dot && dot[i + 1] && i + 1 < sizeof extension.text; i++)
        extension.text[i] = (char)tolower((unsigned char)dot[i + 1]);
    return extension;
}

static bool cannot_write(const char *path, api_problem *problem) {
    return problem_set(problem, PROBLEM_INTERNAL, NULL, "Cannot write %s: %s.", path,
                       strerror(errno));
}

/* A new file beside `path`, with the permissions that a plain open would give. */
static FILE *open_beside(const char *path, char temporary[PATH_MAX]) {
    if (snprintf(temporary, PATH_MAX, "%s.%ld.part", path, (long)getpid()) < PATH_MAX)
        return fopen(temporary, "wbxe");
    errno = ENAMETOOLONG;
    return NULL;
}

bool fit_check_distinct(const char *flag, const char *path, const char *input,
                        api_problem *problem) {
    struct stat target, source;
    if (stat(path, &target) != 0 || stat(input, &source) != 0 || source.st_dev != target.st_dev ||
        source.st_ino != target.st_ino)
        return true;
    return problem_set(problem, PROBLEM_MALFORMED, NULL,
                       "--%s %s would overwrite the data. Choose another name.", flag, path);
}

bool fit_check_output(const char *flag, const char *path, const char *input, api_problem *problem) {
    if (!fit_check_distinct(flag, path, input, problem))
        return false;
    struct stat target;
    if (stat(path, &target) == 0 && !S_ISREG(target.st_mode))
        return problem_set(problem, PROBLEM_MALFORMED, NULL, "--%s %s is not a file.", flag, path);
    char temporary[PATH_MAX];
    FILE *file = open_beside(path, temporary);
    if (!file)
        return cannot_write(path, problem);
    fclose(file);
    unlink(temporary);
    return true;
}

bool fit_write_file(const char *path, bool (*write)(FILE *out, const void *context),
                    const void *context, api_problem *problem) {
    char temporary[PATH_MAX];
    FILE *file = open_beside(path, temporary);
    if (!file)
        return cannot_write(path, problem);
    const bool written = write(file, context);
    if (fclose(file) == 0 && written && rename(temporary, path) == 0)
        return true;
    cannot_write(path, problem);
    unlink(temporary);
    return false;
}
