/* The paths of files in a zip or folder, whose separator may be either slash, and words in names.
 */
#ifndef POLYAD_API_FORMATS_READING_PATHS_H
#define POLYAD_API_FORMATS_READING_PATHS_H

#include <stdbool.h>
#include <stddef.h>

const char *member_file_name(const char *path);
bool name_ends_with(const char *name, const char *end); /* in any case */

/* The length of the path before its extension, and before any .gz, .bz2 or .xz after that. */
size_t path_stem_size(const char *path);

/* Whether a run of letters in the text is one of the words, in any case. A word that ends in '*'
 * may go on. The list ends with NULL. */
bool has_word(const char *text, const char *const *words);
#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})

#endif
