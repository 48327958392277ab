#include "api/formats/arrays/catalog.h"

#include "api/json.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MAX_VARIABLES = 4096 };

size_t catalog_common_length(const char *name, const char *wanted) {
    size_t size = 0;
    while (name[size] && (name[size] == wanted[size] || (name[size] == '.' && wanted[size] == '/')))
        size++;
    return size;
}

const char *catalog_wanted(const catalog *c) {
    const char *wanted = reader_option(c->in, READ_VARIABLE);
    return wanted && *wanted == '/' ? wanted + 1 : wanted;
}

bool catalog_wants(const catalog *c, const char *name, bool is_past_cell_limit) {
    const char *wanted = catalog_wanted(c);
    if (c->count < MAX_VARIABLES && !is_past_cell_limit)
        return true;
    return wanted && c->count < 2 * (size_t)MAX_VARIABLES &&
           !name[catalog_common_length(name, wanted)];
}

variable *catalog_add(catalog *c, const char *name) {
    variable *v = reader_allocate(c->in, 1, sizeof *v);
    char *copy = v ? reader_copy(c->in, name, strlen(name)) : NULL;
    if (!copy)
        return NULL;
    utf8_repair(copy);
    v->name = copy;
    *(c->last ? &c->last->next : &c->first) = v;
    c->last = v;
    c->count++;
    return v;
}

variable *catalog_find(const catalog *c, const char *format, ...) {
    char name[CATALOG_NAME_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    for (variable *v = c->first; v; v = v->next)
        if (strcmp(v->name, name) == 0 && !v->obstacle && !v->values)
            return v;
    return NULL;
}

size_t variable_cells(const variable *v) {
    return !v || v->obstacle ? 0
           : v->array.order  ? polyad_cell_count(v->array.order, v->array.shape)
                             : 1;
}

size_t variable_prefix(const variable *v) {
    const char *dot = strrchr(v->name, '.');
    return dot ? (size_t)(dot + 1 - v->name) : 0;
}

bool catalog_load(const catalog *c, variable *v) {
    return v->array.type.kind || (c->load && c->load(c->in, v));
}
