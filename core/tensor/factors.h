#include "core/support/factors.h"
