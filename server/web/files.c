#include "server/web/files.h"

#include <stdio.h>
#include <string.h>

static const struct {
    const char *name, *path;
} LIBRARIES[] = {
    {"chart.js", CHART_JS},
    {"d3-array.js", D3_FOLDER "/d3-array/dist/d3-array.min.js"},
    {"d3-color.js", D3_FOLDER "/d3-color/dist/d3-color.min.js"},
    {"d3-contour.js", D3_FOLDER "/d3-contour/dist/d3-contour.min.js"},
    {"d3-interpolate.js", D3_FOLDER "/d3-interpolate/dist/d3-interpolate.min.js"},
    {"d3-scale-chromatic.js", D3_FOLDER "/d3-scale-chromatic/dist/d3-scale-chromatic.min.js"},
};

enum { LIBRARY_COUNT = sizeof LIBRARIES / sizeof *LIBRARIES };

const embedded_file *web_file(const char *name) {
    for (size_t i = 0; i < LIBRARY_COUNT; i++)
        if (strcmp(name, LIBRARIES[i].name) == 0)
            return embedded_file_named(LIBRARIES[i].path);
    char path[128];
    snprintf(path, sizeof path, "server/web/page/%s", name);
    return embedded_file_named(path);
}

const char *web_library_at(size_t index) {
    return index < LIBRARY_COUNT ? LIBRARIES[index].name : NULL;
}
