/* Has moved. */
#include "api/formats/export/export.h"
