/* Serves the web page's files, which are compiled in. They hold no data, so they need no token. */
#include "server/http/route.h"
#include "server/web/files.h"

#include <string.h>

/* Only the service's own files may run or load, and no string can be parsed as markup. */
static const char POLICY[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'; trusted-types 'none'";

static const struct {
    const char *extension, *media_type;
} KINDS[] = {
    {".html", "text/html; charset=utf-8"},
    {".js", "text/javascript; charset=utf-8"},
    {".css", "text/css; charset=utf-8"},
    {".svg", "image/svg+xml"},
};

static const char *media_type_of(const char *name) {
    const char *extension = strrchr(name, '.');
    for (size_t i = 0; extension && i < sizeof KINDS / sizeof *KINDS; i++)
        if (strcmp(extension, KINDS[i].extension) == 0)
            return KINDS[i].media_type;
    return NULL;
}

static bool reply_file(http_exchange *exchange, const char *name) {
    const embedded_file *file = web_file(name);
    const char *media_type = media_type_of(name);
    if (!file || !media_type)
        return problem_set(&exchange->problem, PROBLEM_NOT_FOUND, NULL,
                           "The web page has no file \"%s\".", name);
    return reply_static(exchange, media_type, file->data, file->size) &&
           reply_header(exchange, "Content-Security-Policy", "%s", POLICY) &&
           reply_header(exchange, "Referrer-Policy", "same-origin");
}

static bool get_page(http_exchange *exchange) {
    return reply_file(exchange, "index.html");
}

static bool get_page_file(http_exchange *exchange) {
    return reply_file(exchange, exchange->ids[0]);
}

const http_route page_routes[] = {
    {"GET", "/", get_page, NULL, ROUTE_PUBLIC},
    {"GET", "/web/{file}", get_page_file, NULL, ROUTE_PUBLIC},
    {0},
};
