#include "api/formats/collections/partners.h"

#include "api/formats/reading/paths.h"

#include <string.h>
#include <strings.h>

bool is_partner(const char *header, const char *values) {
    static const char *const ENDS[] = {"",     ".raw", ".img",  ".dat",  ".bsq",    ".bil",
                                       ".bip", ".bin", ".envi", ".cube", ".hyspex", ".sli"};
    const bool is_eeglab = name_ends_with(header, ".set");
    if (!is_eeglab && !name_ends_with(header, ".hdr"))
        return false;
    const size_t stem = strlen(header) - strlen(".hdr");
    if (strncasecmp(header, values, stem) != 0)
        return false;
    for (size_t i = 0; !is_eeglab && i < sizeof ENDS / sizeof *ENDS; i++)
        if (strcasecmp(values + stem, ENDS[i]) == 0)
            return true;
    return is_eeglab && strcasecmp(values + stem, ".fdt") == 0;
}
