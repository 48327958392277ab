/* The page's files and its libraries, which are compiled in. */
#ifndef POLYAD_SERVER_WEB_FILES_H
#define POLYAD_SERVER_WEB_FILES_H

#include "server/embedded/files.h"

/* By the name that the page uses. NULL if there is none, as for a library that was not installed.
 */
const embedded_file *web_file(const char *name);

/* The libraries' names, in the order in which they must run. NULL past the last. */
const char *web_library_at(size_t index);

#endif
