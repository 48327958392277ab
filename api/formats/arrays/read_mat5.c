/* MATLAB files of versions 5 to 7. The values stay where they lie in the file, in the type that it
 * stores them in. matio is not used: it gives no data for objects, and loads an array whole. */
#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/mat5.h"
#include "api/formats/bytes/decompress.h"
#include "api/formats/reading/format.h"

#include <stdio.h>
#include <string.h>

enum { TAG_SIZE = 8, MAX_DIMENSIONS = 64, LONGEST_FIELD = 256 };

typedef struct mat_file {
    catalog list;
    bool swapped;
} mat_file;

typedef struct element {
    uint32_t type;
    span contents;
} element;

typedef struct array_header {
    uint32_t kind;
    bool is_complex;
    size_t order, shape[MAX_DIMENSIONS];
    size_t count; /* of its elements; SIZE_MAX if that overflows */
    char name[LONGEST_FIELD];
} array_header;

static bool damaged(const mat_file *f) {
    return reader_malformed(f->list.in, "The MATLAB file is damaged or cut short.");
}

static bool read_words(const mat_file *f, span source, size_t count, uint32_t *words) {
    if (!span_read(source, 0, words, count * sizeof *words, f->list.in->problem))
        return false;
    for (size_t i = 0; f->swapped && i < count; i++)
        words[i] = __builtin_bswap32(words[i]);
    return true;
}

/* Takes the next element from `rest`. One of up to four bytes may share eight with its tag. */
static bool take_element(const mat_file *f, span *rest, element *next) {
    uint32_t tag[2] = {0};
    *next = (element){0};
    if (!read_words(f, *rest, 2, tag))
        return false;
    const bool small = tag[0] >> 16;
    const uint64_t size = small ? tag[0] >> 16 : tag[1];
    next->type = tag[0] & 0xFFFF;
    next->contents = span_part(*rest, small ? 4 : TAG_SIZE, size);
    const uint64_t padded = next->type == MI_COMPRESSED ? size : (size + 7) / 8 * 8;
    *rest = span_part(*rest, TAG_SIZE + (small ? 0 : padded), UINT64_MAX);
    return (next->contents.size == size && (!small || size <= 4)) || damaged(f);
}

static bool read_name(const mat_file *f, span source, char name[LONGEST_FIELD]) {
    const size_t size = span_part(source, 0, LONGEST_FIELD - 1).size;
    name[size] = '\0';
    return span_read(source, 0, name, size, f->list.in->problem);
}

static bool take_header(const mat_file *f, span *rest, array_header *header) {
    element part;
    uint32_t words[MAX_DIMENSIONS] = {0};
    if (!take_element(f, rest, &part) || !read_words(f, part.contents, 1, words))
        return false;
    *header = (array_header){
        .kind = words[0] & 0xFF, .is_complex = words[0] & MAT_COMPLEX_FLAG, .count = 1};
    if (header->kind != MX_OPAQUE) {
        if (!take_element(f, rest, &part))
            return false;
        header->order = part.contents.size / sizeof *words;
        if (header->order > MAX_DIMENSIONS)
            return damaged(f);
        if (!read_words(f, part.contents, header->order, words))
            return false;
    }
    for (size_t mode = 0; mode < header->order; mode++) {
        header->shape[mode] = words[mode];
        if (__builtin_mul_overflow(header->count, words[mode], &header->count))
            header->count = SIZE_MAX;
    }
    return take_element(f, rest, &part) && read_name(f, part.contents, header->name);
}

static bool take_values(const mat_file *f, span *rest, cell_type *type, span *values) {
    static const struct {
        char kind;
        unsigned width;
    } TYPES[] = {
        [MI_INT8] = {'i', 1},   [MI_UINT8] = {'u', 1},  [MI_INT16] = {'i', 2},
        [MI_UINT16] = {'u', 2}, [MI_INT32] = {'i', 4},  [MI_UINT32] = {'u', 4},
        [MI_SINGLE] = {'f', 4}, [MI_DOUBLE] = {'f', 8}, [MI_INT64] = {'i', 8},
        [MI_UINT64] = {'u', 8}, [MI_UTF8] = {'u', 1},   [MI_UTF16] = {'u', 2},
        [MI_UTF32] = {'u', 4},
    };
    element part;
    if (!take_element(f, rest, &part))
        return false;
    if (part.type > MI_UTF32 || !TYPES[part.type].kind)
        return damaged(f);
    *type = (cell_type){TYPES[part.type].kind, TYPES[part.type].width, f->swapped};
    *values = part.contents;
    return true;
}

static bool describe_leaf(const mat_file *f, span rest, const array_header *header, variable *v) {
    v->is_text = header->kind == MX_CHAR;
    if (header->kind == MX_SPARSE)
        v->obstacle = "is a MATLAB sparse matrix. Save full(X), or sptensor(X).";
    else if (!v->is_text && (header->kind < MX_DOUBLE || header->kind > MX_UINT64))
        v->obstacle = "is a MATLAB table, string, function or classdef object. Save its numbers "
                      "as a plain array.";
    else if (header->order > POLYAD_MAX_ORDER)
        v->obstacle = "has more than 16 modes, which is the limit.";
    if (v->obstacle)
        return true;
    raw_array *array = &v->array;
    *array = (raw_array){.order = (int)header->order, .column_major = true, .type = CELL_DOUBLE};
    memcpy(array->shape, header->shape, sizeof array->shape);
    if (header->count == 0)
        return true;
    if (!take_values(f, &rest, &array->type, &array->values) ||
        (header->is_complex && !take_values(f, &rest, &array->imaginary_type, &array->imaginary)))
        return false;
    const size_t stored = array->values.size / array->type.width;
    /* UTF-8 has more bytes than characters: one row is then all its bytes, and several are lost. */
    if (v->is_text && stored != header->count)
        array->shape[1] = array->shape[0] == 1 ? stored : 0;
    return v->is_text || stored >= header->count || damaged(f);
}

static bool list_array(mat_file *f, span contents, const char *name, int depth);

static bool is_leaf(const array_header *header) {
    return header->kind != MX_CELL && header->kind != MX_STRUCT && header->kind != MX_OBJECT;
}

/* The elements of a cell array, or one field of those of an array of structs. */
typedef struct sequence {
    const char *name;
    const array_header *header;
    variable *cell; /* NULL if it is not worth keeping whole */
} sequence;

static bool keep_element(mat_file *f, span contents, sequence *whole, size_t position) {
    array_header header = {.kind = MX_DOUBLE, .order = 2};
    variable leaf = {.name = whole->name};
    if (position > 0 && !whole->cell)
        return true;
    if (contents.size > 0 && !take_header(f, &contents, &header))
        return false;
    if (!is_leaf(&header))
        return true;
    if (!describe_leaf(f, contents, &header, &leaf))
        return false;
    if (position == 0 && is_worth_a_cell(&leaf, whole->header->count) &&
        catalog_wants(&f->list, whole->name, false)) {
        whole->cell =
            catalog_add_cell(&f->list, whole->name, whole->header->count, whole->header->shape[0]);
        if (!whole->cell)
            return false;
    }
    if (whole->cell) {
        leaf.name = whole->cell->name;
        whole->cell->elements[position] = leaf;
    }
    return true;
}

/* `whole` is NULL for the field of a single struct. */
static bool list_member(mat_file *f, span *rest, const char *name, sequence *whole, size_t position,
                        int depth) {
    element member;
    if (whole && position == 0 && whole->header->count > rest->size / TAG_SIZE)
        return damaged(f);
    if (!take_element(f, rest, &member))
        return false;
    if (member.type != MI_MATRIX)
        return damaged(f);
    return (!whole || keep_element(f, member.contents, whole, position)) &&
           (!catalog_wants(&f->list, name, position >= CATALOG_CELLS) ||
            list_array(f, member.contents, name, depth + 1));
}

static bool list_cells(mat_file *f, span rest, const array_header *header, const char *name,
                       int depth) {
    sequence whole = {name, header, NULL};
    for (size_t i = 0; i < header->count; i++) {
        char inner[CATALOG_NAME_SIZE];
        snprintf(inner, sizeof inner, "%.700s{%zu}", name, i + 1);
        if (!list_member(f, &rest, inner, &whole, i, depth))
            return false;
    }
    return true;
}

/* An object is a struct with the name of its class in front. */
static bool list_fields(mat_file *f, span rest, const array_header *header, const char *name,
                        int depth) {
    element part, names;
    uint32_t length = 0;
    if ((header->kind == MX_OBJECT && !take_element(f, &rest, &part)) ||
        !take_element(f, &rest, &part) || !read_words(f, part.contents, 1, &length) ||
        !take_element(f, &rest, &names))
        return false;
    const size_t fields = length ? names.contents.size / length : 0;
    sequence *wholes =
        header->count > 1 ? reader_allocate(f->list.in, fields, sizeof *wholes) : NULL;
    if (header->count > 1 && !wholes)
        return false;
    for (size_t i = 0; fields && i < header->count; i++)
        for (size_t k = 0; k < fields; k++) {
            char field[LONGEST_FIELD], inner[CATALOG_NAME_SIZE], whole[CATALOG_NAME_SIZE];
            if (!read_name(f, span_part(names.contents, k * length, length), field))
                return false;
            snprintf(whole, sizeof whole, "%.700s.%s", name, field);
            snprintf(inner, sizeof inner, "%.700s(%zu).%s", name, i + 1, field);
            if (wholes)
                wholes[k] = (sequence){whole, header, wholes[k].cell};
            if (!list_member(f, &rest, wholes ? inner : whole, wholes ? &wholes[k] : NULL, i,
                             depth))
                return false;
        }
    return true;
}

/* `name` is NULL for a variable, which carries its own. */
static bool list_array(mat_file *f, span contents, const char *name, int depth) {
    array_header header = {.kind = MX_DOUBLE, .order = 2};
    if (contents.size > 0 && !take_header(f, &contents, &header))
        return false;
    name = name ? name : header.name;
    if (!*name || depth > CATALOG_DEPTH || !catalog_wants(&f->list, name, false))
        return true;
    if (!is_leaf(&header))
        return (header.kind == MX_CELL ? list_cells : list_fields)(f, contents, &header, name,
                                                                   depth);
    variable *v = catalog_add(&f->list, name);
    return v && describe_leaf(f, contents, &header, v);
}

/* Lists the plain variables, and unpacks the compressed ones onto `unpacked`. */
static bool list_variables(mat_file *f, span rest, spool *unpacked) {
    importer *in = f->list.in;
    while (rest.size >= TAG_SIZE) {
        element next;
        if (!take_element(f, &rest, &next))
            return false;
        if (next.type == MI_COMPRESSED && unpacked) {
            if (!decompress(ZLIB, &next.contents, unpacked, in->problem) ||
                !spool_append(unpacked, &(uint64_t){0}, (8 - unpacked->size % 8) % 8, in->problem))
                return false;
        } else if (next.type != MI_MATRIX) {
            return damaged(f);
        } else if (!list_array(f, next.contents, NULL, 0)) {
            return false;
        }
    }
    return true;
}

static bool read_mat5(importer *in, span file) {
    char order_mark[2] = "";
    spool *unpacked = reader_spool(in);
    if (!unpacked || !span_read(file, MAT_HEADER_SIZE - 2, order_mark, 2, in->problem))
        return false;
    mat_file f = {.list = {.in = in}, .swapped = (order_mark[0] == 'M') != MACHINE_IS_BIG_ENDIAN};

    in->reshapes_by_column = true;
    return list_variables(&f, span_part(file, MAT_HEADER_SIZE, UINT64_MAX), unpacked) &&
           spool_span(unpacked, &file, in->problem) && list_variables(&f, file, NULL) &&
           catalog_store(&f.list);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, MAT_HEADER_SIZE - 4, MAGIC("\0\1IM")) ||
           head_has(head, MAT_HEADER_SIZE - 4, MAGIC("\1\0MI"));
}

const file_format mat5_format = {"mat", probe, read_mat5, .needs_child = true};
