#include "api/formats/arrays/catalog.h"

#include "api/json.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

enum { MAX_VARIABLES = 4096, MAX_TEXT_CELLS = 16 << 10 };

size_t catalog_common_length(const char *name, const char *wanted) {
    size_t size = 0;
    while (name[size] && (name[size] == wanted[size] ||
                          (name[size] == '.' && wanted[size] && strchr("/$@", wanted[size]))))
        size++;
    return size;
}

const char *catalog_wanted(const catalog *c) {
    const char *wanted = reader_option(c->in, READ_VARIABLE);
    return wanted && *wanted == '/' ? wanted + 1 : wanted;
}

static bool is_indexed(const char *name) {
    return strpbrk(name, "{(");
}

bool catalog_wants(const catalog *c, const char *name, bool is_past_cell_limit) {
    const char *wanted = catalog_wanted(c);
    const size_t alike = is_indexed(name) ? c->indexed : c->count - c->indexed;
    if (alike < MAX_VARIABLES && !is_past_cell_limit)
        return true;
    return wanted && c->count < 3 * (size_t)MAX_VARIABLES &&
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
    c->indexed += is_indexed(name);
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
    return v->array.type.kind || (v->load ? v->load(c, v) : c->load && c->load(c->in, v));
}

variable *catalog_add_cell(catalog *c, const char *name, size_t count, size_t rows) {
    variable *cell = catalog_add(c, name);
    variable *elements = cell ? reader_allocate(c->in, count, sizeof *elements) : NULL;
    if (!elements)
        return NULL;
    for (size_t i = 0; i < count; i++)
        elements[i] = (variable){.name = cell->name, .obstacle = "is not an array of numbers."};
    cell->elements = elements;
    cell->element_count = count;
    cell->element_rows = rows && count % rows == 0 ? rows : 1;
    cell->array.order = 2;
    return cell;
}

bool is_worth_a_cell(const variable *first, size_t count) {
    return first->is_text ? count <= MAX_TEXT_CELLS : variable_cells(first) > 1;
}

variable *catalog_sibling(const catalog *c, const variable *v, const char *field) {
    return catalog_find(c, "%.*s%s", (int)variable_prefix(v), v->name, field);
}

double catalog_number(const catalog *c, variable *v) {
    double number[2] = {NAN};
    if (!v || v->is_text || variable_cells(v) != 1 || !catalog_load(c, v) ||
        !array_read(&v->array, 0, 1, number, c->in->problem))
        return NAN;
    return number[0];
}

bool variable_is_called(const variable *v, const char *field) {
    return strcmp(v->name + variable_prefix(v), field) == 0;
}

int variable_long_modes(const variable *v) {
    int count = 0;
    for (int mode = 0; mode < v->array.order; mode++)
        count += v->array.shape[mode] > 1;
    return count;
}
