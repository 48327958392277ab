/* Classic NetCDF: versions 1, 2 (64-bit offsets) and 5 (64-bit data). The values stay where they
 * lie in the file, unless records interleave them. */
#include "api/formats/arrays/catalog_labels.h"
#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/conventions.h"
#include "api/formats/bytes/byte_reader.h"
#include "api/formats/reading/format.h"

#include <string.h>

enum {
    NC_CHAR = 2,
    DIMENSION_TAG = 10,
    VARIABLE_TAG = 11,
    ATTRIBUTE_TAG = 12,
    LONGEST_NAME = 1024
};

typedef struct dimension {
    const char *name;
    uint64_t length; /* 0 for the one along which records are added */
} dimension;

typedef struct attribute {
    const char *name;
    raw_array array;
    bool is_text;
} attribute;

typedef struct netcdf_file {
    catalog list;
    byte_reader bytes;
    unsigned count_width, offset_width;
    uint64_t records, record_size;
    dimension *dimensions;
    size_t dimension_count;
} netcdf_file;

typedef struct netcdf_variable {
    const netcdf_file *file;
    cell_type type;
    uint64_t start, size; /* of its values; for a record variable, in the first record */
    bool has_records;
    size_t dimensions[POLYAD_MAX_ORDER];
    attribute *attributes;
    size_t attribute_count;
} netcdf_variable;

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, 0, MAGIC("CDF\x01")) || head_has(head, 0, MAGIC("CDF\x02")) ||
           head_has(head, 0, MAGIC("CDF\x05"));
}

static bool damaged(const netcdf_file *f) {
    return !f->bytes.failed && reader_malformed(f->list.in, "The NetCDF file is damaged.");
}

static uint64_t take_count(netcdf_file *f) {
    return bytes_take_number(&f->bytes, f->count_width);
}

/* Everything is padded to four bytes. */
static span take_padded(netcdf_file *f, uint64_t count, unsigned width) {
    const span taken = bytes_take_span(&f->bytes, count, width);
    bytes_take_span(&f->bytes, -taken.size % 4, 1);
    return taken;
}

static const char *take_name(netcdf_file *f) {
    const span text = span_part(take_padded(f, take_count(f), 1), 0, LONGEST_NAME);
    char *name = f->bytes.failed ? NULL : reader_allocate(f->list.in, text.size + 1, 1);
    return name && span_read(text, 0, name, text.size, f->list.in->problem) ? name : NULL;
}

static bool take_type(netcdf_file *f, cell_type *type, bool *is_text) {
    static const struct {
        char kind;
        unsigned width;
    } TYPES[] = {{0, 0},   {'i', 1}, {'u', 1}, {'i', 2}, {'i', 4}, {'f', 4},
                 {'f', 8}, {'u', 1}, {'u', 2}, {'u', 4}, {'i', 8}, {'u', 8}};
    const uint64_t code = bytes_take_number(&f->bytes, 4);
    if (code == 0 || code >= sizeof TYPES / sizeof *TYPES)
        return damaged(f);
    *type = (cell_type){TYPES[code].kind, TYPES[code].width, f->bytes.swapped};
    *is_text = code == NC_CHAR;
    return true;
}

/* Takes the start of a list, and allocates its items. */
static void *take_list(netcdf_file *f, uint64_t tag, size_t size, size_t *count) {
    const uint64_t found = bytes_take_number(&f->bytes, 4);
    *count = take_count(f);
    if (!bytes_remain(&f->bytes, *count, 8) || (*count && found != tag && !damaged(f)))
        return NULL;
    return reader_allocate(f->list.in, *count, size);
}

static bool take_dimensions(netcdf_file *f) {
    f->dimensions = take_list(f, DIMENSION_TAG, sizeof *f->dimensions, &f->dimension_count);
    for (size_t i = 0; f->dimensions && i < f->dimension_count; i++) {
        f->dimensions[i].name = take_name(f);
        f->dimensions[i].length = take_count(f);
        if (!f->dimensions[i].name)
            return false;
    }
    return f->dimensions;
}

static bool take_attributes(netcdf_file *f, netcdf_variable *owner) {
    owner->attributes =
        take_list(f, ATTRIBUTE_TAG, sizeof *owner->attributes, &owner->attribute_count);
    for (size_t i = 0; owner->attributes && i < owner->attribute_count; i++) {
        attribute *a = &owner->attributes[i];
        a->name = take_name(f);
        if (!a->name || !take_type(f, &a->array.type, &a->is_text))
            return false;
        a->array.shape[0] = take_count(f);
        a->array.values = take_padded(f, a->array.shape[0], a->array.type.width);
    }
    return owner->attributes && !f->bytes.failed;
}

static const attribute *find_attribute(const variable *v, const char *name, bool is_text) {
    const netcdf_variable *own = v->own;
    for (size_t i = 0; i < own->attribute_count; i++)
        if (own->attributes[i].is_text == is_text && strcmp(own->attributes[i].name, name) == 0)
            return &own->attributes[i];
    return NULL;
}

static size_t attribute_numbers(const variable *v, const char *name, size_t most, double *values) {
    const attribute *a = find_attribute(v, name, false);
    api_problem unused = {0};
    const size_t count = a ? a->array.shape[0] : 0;
    return count == 0 || count > most || array_read(&a->array, 0, count, values, &unused) ? count
                                                                                          : 0;
}

static bool attribute_text(const variable *v, const char *name, char text[ATTRIBUTE_SIZE]) {
    const attribute *a = find_attribute(v, name, true);
    api_problem unused = {0};
    memset(text, 0, ATTRIBUTE_SIZE);
    return a && span_read(a->array.values, 0, text,
                          span_part(a->array.values, 0, ATTRIBUTE_SIZE - 1).size, &unused);
}

static const attribute_reader ATTRIBUTES = {attribute_numbers, attribute_text};

static bool take_shape(netcdf_file *f, variable *v, netcdf_variable *own) {
    const uint64_t order = take_count(f);
    if (!bytes_remain(&f->bytes, order, f->count_width))
        return false;
    own->size = 1;
    for (uint64_t mode = 0; mode < order; mode++) {
        const uint64_t id = take_count(f);
        if (id >= f->dimension_count || (mode > 0 && f->dimensions[id].length == 0))
            return damaged(f);
        const uint64_t length = f->dimensions[id].length;
        own->has_records |= length == 0;
        if (length && __builtin_mul_overflow(own->size, length, &own->size))
            return damaged(f);
        if (mode < POLYAD_MAX_ORDER) {
            own->dimensions[mode] = id;
            v->array.shape[v->array.order++] = length;
        }
    }
    v->obstacle = order > POLYAD_MAX_ORDER ? "has more than 16 modes, which is the limit." : NULL;
    return true;
}

static bool take_variable(netcdf_file *f, netcdf_variable *own, variable *v) {
    own->file = f;
    v->own = own;
    if (!take_shape(f, v, own) || !take_attributes(f, own) ||
        !take_type(f, &own->type, &v->is_text))
        return false;
    take_count(f); /* its size, which overflows for a large variable */
    own->start = bytes_take_number(&f->bytes, f->offset_width);
    if (__builtin_mul_overflow(own->size, own->type.width, &own->size) || own->size > INT64_MAX / 2)
        return damaged(f);
    v->is_auxiliary =
        v->array.order == 1 && strcmp(f->dimensions[own->dimensions[0]].name, v->name) == 0;
    return !f->bytes.failed;
}

/* A record holds a padded slab of each record variable, unless there is only one. */
static void count_records(netcdf_file *f, const netcdf_variable *all, size_t count) {
    size_t with_records = 0;
    uint64_t first = UINT64_MAX, unpadded = 0;
    for (const netcdf_variable *own = all; own < all + count; own++)
        if (own->has_records) {
            with_records++;
            unpadded = own->size;
            first = own->start < first ? own->start : first;
            if (__builtin_add_overflow(f->record_size, own->size + -own->size % 4, &f->record_size))
                f->record_size = UINT64_MAX;
        }
    f->record_size = with_records == 1 ? unpadded : f->record_size;
    const bool is_streamed = f->records == (f->count_width == 4 ? UINT32_MAX : UINT64_MAX);
    if (is_streamed)
        f->records =
            f->record_size ? span_part(f->bytes.file, first, UINT64_MAX).size / f->record_size : 0;
    for (variable *v = f->list.first; v; v = v->next)
        if (((const netcdf_variable *)v->own)->has_records)
            v->array.shape[0] = f->records;
}

static bool take_variables(netcdf_file *f) {
    size_t count = 0;
    netcdf_variable *all = take_list(f, VARIABLE_TAG, sizeof *all, &count);
    for (size_t i = 0; all && i < count; i++) {
        const char *name = take_name(f);
        variable unlisted = {.name = name};
        variable *v = !name                                  ? NULL
                      : catalog_wants(&f->list, name, false) ? catalog_add(&f->list, name)
                                                             : &unlisted;
        if (!v || !take_variable(f, &all[i], v))
            return false;
    }
    if (all)
        count_records(f, all, count);
    return all;
}

static bool load(importer *in, variable *v) {
    const netcdf_variable *own = v->own;
    const netcdf_file *f = own->file;
    span rest = span_part(f->bytes.file, own->start, UINT64_MAX);
    spool *gathered = own->has_records ? reader_spool(in) : NULL;
    v->array.type = own->type;
    v->array.values = span_part(rest, 0, own->size);
    for (uint64_t record = 0; record < (own->has_records ? f->records : 1); record++) {
        if (rest.size < own->size)
            return reader_malformed(in, "The NetCDF file is cut short, in the values of %.200s.",
                                    v->name);
        if (own->has_records &&
            (!gathered || !spool_append_span(gathered, span_part(rest, 0, own->size), in->problem)))
            return false;
        rest = span_part(rest, f->record_size, UINT64_MAX);
    }
    return (!own->has_records ||
            (gathered && spool_span(gathered, &v->array.values, in->problem))) &&
           conventions_apply(in, &ATTRIBUTES, v, true);
}

/* A coordinate is the variable with the name of its dimension. */
static bool describe(const catalog *c, variable *v) {
    const netcdf_variable *own = v->own;
    for (int mode = 0; mode < v->array.order; mode++) {
        const char *name = own->file->dimensions[own->dimensions[mode]].name;
        variable *coordinate = catalog_find(c, "%s", name);
        json_t *labels = NULL;
        reader_name_mode(c->in, mode, name);
        if (!coordinate || coordinate->array.order != 1 + coordinate->is_text)
            continue;
        if (!catalog_labels_of(c, coordinate, v->array.shape[mode], &labels))
            return false;
        if (labels && !coordinate->is_text &&
            !(labels = conventions_dates(c->in, &ATTRIBUTES, coordinate, labels)))
            return false;
        if (labels)
            reader_label_mode(c->in, mode, json_incref(labels));
    }
    return true;
}

static bool read_netcdf3(importer *in, span file) {
    netcdf_file f = {
        .list = {.in = in, .load = load, .describe = describe, .attributes = &ATTRIBUTES},
        .bytes = {.file = file, .swapped = !MACHINE_IS_BIG_ENDIAN, .problem = in->problem}};
    const uint64_t version = bytes_take_number(&f.bytes, 4) & 0xFF;
    f.count_width = version == 5 ? 8 : 4;
    f.offset_width = version == 1 ? 4 : 8;
    f.records = take_count(&f);
    netcdf_variable globals = {0};
    return take_dimensions(&f) && take_attributes(&f, &globals) && take_variables(&f) &&
           catalog_store(&f.list);
}

const file_format netcdf3_format = {"netcdf", probe, read_netcdf3, .needs_child = true};
