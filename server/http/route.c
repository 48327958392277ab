#include "server/http/route.h"

#include "api/fields.h"

#include <string.h>

enum { MAX_PARAMETERS = 48 };

/* An id too long for `ids` is cut, to a length that no real one has. */
static bool matches(const char *pattern, const char *path, char ids[MAX_PATH_IDS][ID_SIZE]) {
    size_t count = 0;
    while (*pattern) {
        if (*pattern != '{') {
            if (*pattern++ != *path++)
                return false;
            continue;
        }
        const size_t length = strcspn(path, "/");
        if (length == 0 || count == MAX_PATH_IDS)
            return false;
        snprintf(ids[count++], ID_SIZE, "%.*s", (int)length, path);
        path += length;
        pattern = strchr(pattern, '}') + 1;
    }
    return !*path;
}

/* As an Allow header gives them. */
static void list_methods(const http_route *const *tables, const char *path, char *text,
                         size_t size) {
    char ids[MAX_PATH_IDS][ID_SIZE];
    text[0] = '\0';
    for (size_t i = 0; tables[i]; i++)
        for (const http_route *route = tables[i]; route->method; route++) {
            const size_t used = strlen(text);
            if (matches(route->pattern, path, ids))
                snprintf(text + used, size - used, "%s%s%s", used ? ", " : "", route->method,
                         strcmp(route->method, "GET") == 0 ? ", HEAD" : "");
        }
}

bool route_find(const http_route *const *tables, http_exchange *exchange, const char *path) {
    const char *method = exchange->method;
    const char *wanted = strcmp(method, "HEAD") == 0 ? "GET" : method;
    for (size_t i = 0; tables[i]; i++)
        for (const http_route *route = tables[i]; route->method; route++)
            if (strcmp(route->method, wanted) == 0 &&
                matches(route->pattern, path, exchange->ids)) {
                exchange->route = route;
                return true;
            }
    char *methods = exchange->allowed_methods;
    list_methods(tables, path, methods, sizeof exchange->allowed_methods);
    if (methods[0])
        return problem_set(&exchange->problem, MHD_HTTP_METHOD_NOT_ALLOWED, NULL,
                           "%.200s takes %s, not %.20s.", path, methods, method);
    return problem_set(&exchange->problem, MHD_HTTP_NOT_FOUND, NULL,
                       "There is nothing at %.200s. GET /openapi.json describes every route.",
                       path);
}

/* ---- Queries ---- */

typedef struct query_check {
    api_problem *problem;
    const char *names[MAX_PARAMETERS + 1];
    bool seen[MAX_PARAMETERS];
    size_t count;
} query_check;

static void refuse_unknown(const query_check *check, const char *name) {
    const char *nearest = polyad_nearest_name(name, check->names, check->count);
    char known[512] = "none";
    if (check->count > 0)
        names_join(check->names, known, sizeof known);
    problem_set(check->problem, PROBLEM_INVALID, NULL,
                "There is no query parameter \"%.60s\" here. %s %s%s", name,
                nearest ? "Did you mean" : "This route takes", nearest ? nearest : known,
                nearest ? "?" : ".");
}

static enum MHD_Result check_parameter(void *context, enum MHD_ValueKind kind, const char *name,
                                       size_t name_size, const char *value, size_t value_size) {
    (void)kind;
    query_check *check = context;
    size_t i = 0;
    if (name_size == 0 && value_size == 0) /* as after a trailing & */
        return MHD_YES;
    while (i < check->count && strcmp(name, check->names[i]) != 0)
        i++;
    if (i == check->count || strlen(name) != name_size)
        refuse_unknown(check, name);
    else if (check->seen[i])
        problem_set(check->problem, PROBLEM_INVALID, NULL,
                    "The query gives \"%s\" more than once. Give it once, with commas if it "
                    "takes a list.",
                    name);
    else if (!value || strlen(value) != value_size)
        problem_set(check->problem, PROBLEM_INVALID, NULL,
                    "The query parameter \"%s\" needs a value, as %s=..., with no NUL in it.", name,
                    name);
    else
        check->seen[i] = true;
    return check->problem->status ? MHD_NO : MHD_YES;
}

bool route_check_query(http_exchange *exchange) {
    const http_route *route = exchange->route;
    if (route->flags & ROUTE_PUBLIC) /* browsers and probes add parameters of their own */
        return true;
    query_check check = {.problem = &exchange->problem};
    for (const char *const *name = route->query; name && *name; name++)
        check.names[check.count++] = *name;
    for (size_t i = 0; route->flags & ROUTE_READ_OPTIONS && i < READ_OPTION_COUNT; i++)
        check.names[check.count++] = read_option_table[i].name;
    MHD_get_connection_values_n(exchange->connection, MHD_GET_ARGUMENT_KIND, check_parameter,
                                &check);
    return !exchange->problem.status;
}
