/* For files that do not yet include api/about.h. */
#include "api/about.h"
