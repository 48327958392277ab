#include "server/log.h"

#include "server/files.h"
#include "server/stamp.h"

#include <stdarg.h>
#include <string.h>
#include <unistd.h>

static const char *const LEVELS[] = {"info", "warning", "error", "notice"};
static log_level least_level = LOG_INFO;

bool log_set_level(const char *name) {
    for (log_level level = LOG_INFO; level <= LOG_ERROR; level++)
        if (strcmp(name, LEVELS[level]) == 0) {
            least_level = level;
            return true;
        }
    return false;
}

void log_event(log_level level, const char *event, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    json_t *fields = json_vpack_ex(NULL, 0, format, arguments); /* takes over its "o" values */
    va_end(arguments);
    if (level >= least_level) {
        json_t *line = json_pack("{s:o, s:s, s:s}", "time", timestamp_json(wall_milliseconds()),
                                 "level", LEVELS[level], "event", event);
        json_object_update(line, fields);
        char text[16384];
        /* ASCII only, so that nothing a client sent can act on a terminal. */
        const size_t size = json_dumpb(line, text, sizeof text - 1,
                                       JSON_COMPACT | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9));
        if (size > 0 && size < sizeof text) {
            text[size] = '\n';
            file_write_all(STDERR_FILENO, text, size + 1);
        }
        json_decref(line);
    }
    json_decref(fields);
}
