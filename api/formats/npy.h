/* Has moved. */
#include "api/formats/arrays/npy.h"
