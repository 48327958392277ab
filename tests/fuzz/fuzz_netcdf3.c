/* Classic NetCDF, with ANDI-MS and MINC. */
#include "tests/fuzz/harness.h"

extern const file_format netcdf3_format;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    return fuzz_format(&netcdf3_format, data, size);
}
