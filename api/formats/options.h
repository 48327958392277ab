/* Has moved. */
#include "api/formats/reading/options.h"
