/* The names of files in a zip or folder, whose separator may be either slash. */
#ifndef POLYAD_API_FORMATS_READING_PATHS_H
#define POLYAD_API_FORMATS_READING_PATHS_H

#include <stdbool.h>

const char *member_file_name(const char *path);
bool name_ends_with(const char *name, const char *end); /* in any case */

#endif
