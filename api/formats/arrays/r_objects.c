#include "api/formats/arrays/r_objects.h"

#include "api/formats/bytes/byte_reader.h"
#include "api/json.h"

#include <string.h>

enum {
    R_CLOSURE = 3,
    R_ENVIRONMENT = 4,
    R_PROMISE = 5,
    R_CALL = 6,
    R_SPECIAL = 7,
    R_BUILTIN = 8,
    R_CHARACTERS = 9,
    R_DOTS = 17,
    R_EXPRESSIONS = 20,
    R_BYTECODE = 21,
    R_POINTER = 22,
    R_WEAK_REFERENCE = 23,
    R_RAW = 24,
    R_ALTERNATIVE = 238,
    R_PAIRS_WITH_ATTRIBUTES = 239,
    R_CALL_WITH_ATTRIBUTES = 240,
    R_BASE_ENVIRONMENT = 241,
    R_EMPTY_ENVIRONMENT = 242,
    R_SHARED_USE = 243,
    R_SHARED_DEFINITION = 244,
    R_PERSISTENT = 247,
    R_PACKAGE = 248,
    R_NAMESPACE = 249,
    R_BASE_NAMESPACE = 250,
    R_NULL = 254,
    R_REFERENCE = 255
};
enum { HAS_ATTRIBUTES = 1 << 9, HAS_TAG = 1 << 10, IS_LATIN_1 = 1 << 14 };
enum { DEEPEST = 400, LONGEST_TEXT = 2048 };

typedef struct r_parser {
    importer *in;
    byte_reader bytes;
    r_object **references;
    size_t reference_count;
    int depth;
} r_parser;

static r_object *take_object(r_parser *p);

static uint32_t take_word(r_parser *p) {
    return (uint32_t)bytes_take_number(&p->bytes, 4);
}

/* After a failure every number is 0, so each loop and descent soon ends. */
static void *fail(r_parser *p, const char *fault) {
    if (!p->bytes.failed && fault)
        reader_malformed(p->in, "The R file %s.", fault);
    p->bytes.failed = true;
    return NULL;
}

static void *allocate(r_parser *p, size_t count, size_t size) {
    void *memory = p->bytes.failed ? NULL : reader_allocate(p->in, count, size);
    return memory ? memory : fail(p, NULL);
}

static uint64_t take_length(r_parser *p) {
    const uint32_t length = take_word(p);
    if (length != UINT32_MAX)
        return length;
    const uint64_t upper = take_word(p);
    return upper << 32 | take_word(p);
}

/* `text` may be NULL, and otherwise has room for twice LONGEST_TEXT. */
static void take_string(byte_reader *bytes, char *text) {
    const uint64_t flags = bytes_take_number(bytes, 4), size = bytes_take_number(bytes, 4);
    const span whole = bytes_take_span(bytes, size == UINT32_MAX ? 0 : size, 1);
    if (!text)
        return;
    unsigned char raw[LONGEST_TEXT] = "NA";
    const size_t kept = span_part(whole, 0, sizeof raw - 1).size;
    if (size != UINT32_MAX) {
        raw[kept] = '\0';
        bytes->failed |= kept && !span_read(whole, 0, raw, kept, bytes->problem);
    }
    for (const unsigned char *at = raw; *at; at++) {
        if (*at >= 0x80 && flags & IS_LATIN_1)
            *text++ = (char)(0xC0 | *at >> 6);
        *text++ = (char)(*at >= 0x80 && flags & IS_LATIN_1 ? *at & 0xBF : *at);
    }
    *text = '\0';
}

static void take_strings(r_parser *p, r_object *object, uint64_t count) {
    const uint64_t start = p->bytes.position;
    object->count = count;
    object->cell.swapped = p->bytes.swapped;
    for (uint64_t i = 0; bytes_remain(&p->bytes, count - i, 8) && i < count; i++)
        take_string(&p->bytes, NULL);
    object->contents = span_part(p->bytes.file, start, p->bytes.position - start);
}

static void remember(r_parser *p, r_object *object) {
    r_object **grown =
        p->bytes.failed ? NULL
                        : reader_grow(p->in, p->references, p->reference_count, sizeof(r_object *));
    if (!grown) {
        fail(p, NULL);
        return;
    }
    p->references = grown;
    grown[p->reference_count++] = object;
}

static bool is_pair(uint32_t type) {
    return type == R_PAIRS || type == R_CALL || type == R_CLOSURE || type == R_PROMISE ||
           type == R_DOTS;
}

static r_object *take_flagged(r_parser *p, uint32_t flags);

/* A list of pairs ends in NULL. Any other end is kept as one more pair. */
static void take_pairs(r_parser *p, r_object *pair, uint32_t flags) {
    while (pair) {
        pair->attributes = flags & HAS_ATTRIBUTES ? take_object(p) : NULL;
        const r_object *tag = flags & HAS_TAG ? take_object(p) : NULL;
        pair->name = tag && tag->type == R_SYMBOL ? tag->name : NULL;
        pair->value = take_object(p);
        flags = take_word(p);
        pair->next = (flags & 0xFF) == R_NULL ? NULL : allocate(p, 1, sizeof *pair);
        pair = pair->next;
        if (pair && !is_pair(flags & 0xFF)) {
            pair->value = take_flagged(p, flags);
            return;
        }
    }
}

static bool descend(r_parser *p) {
    if (++p->depth > DEEPEST)
        fail(p, "is nested too deeply");
    return !p->bytes.failed;
}

/* Byte code has a serialization of its own for calls, in which they may be shared. */
static void skip_compiled_call(r_parser *p, uint32_t type) {
    for (descend(p); !p->bytes.failed; type = take_word(p)) {
        if (type == R_SHARED_USE || type == R_SHARED_DEFINITION)
            take_word(p);
        if (type == R_SHARED_USE)
            break;
        type = type == R_SHARED_DEFINITION ? take_word(p) : type;
        const bool has_attributes =
            type == R_PAIRS_WITH_ATTRIBUTES || type == R_CALL_WITH_ATTRIBUTES;
        if (has_attributes)
            take_object(p);
        take_object(p);
        if (!has_attributes && type != R_PAIRS && type != R_CALL)
            break;
        skip_compiled_call(p, take_word(p));
    }
    p->depth--;
}

static void skip_bytecode(r_parser *p) {
    if (descend(p))
        take_object(p);
    for (uint32_t left = take_word(p); left > 0 && !p->bytes.failed; left--) {
        const uint32_t type = take_word(p);
        if (type == R_BYTECODE)
            skip_bytecode(p);
        else
            skip_compiled_call(p, type);
    }
    p->depth--;
}

/* Compact forms: a sequence such as 1:n, a wrapper around a vector, or numbers yet to be made text.
 */
static void take_alternative(r_parser *p, r_object *object) {
    const r_object *info = take_object(p), *state = take_object(p);
    const char *kind = info && info->value && info->value->type == R_SYMBOL && info->value->name
                           ? info->value->name
                           : "";
    const bool is_deferred = strcmp(kind, "deferred_string") == 0;
    if (strncmp(kind, "compact_", 8) == 0 && state && state->type == R_REAL && state->count == 3 &&
        state->cell.kind) {
        double numbers[3] = {0};
        const raw_array array = {.type = state->cell, .values = state->contents};
        if (array_read(&array, 0, 3, numbers, p->in->problem) && numbers[0] >= 0 &&
            numbers[0] < 0x1p53)
            *object = (r_object){.type = R_REAL,
                                 .count = (size_t)numbers[0],
                                 .start = numbers[1],
                                 .step = numbers[2]};
    } else if ((is_deferred || strncmp(kind, "wrap_", 5) == 0) && state && state->type == R_PAIRS &&
               state->value) {
        *object = *state->value;
        object->is_written_out |= is_deferred;
    }
    object->attributes = take_object(p);
}

static void take_vector(r_parser *p, r_object *object) {
    const int type = object->type;
    object->count = take_length(p);
    if (type == R_STRINGS) {
        take_strings(p, object, object->count);
    } else if (type == R_LIST || type == R_EXPRESSIONS) {
        object->items = bytes_remain(&p->bytes, object->count, 4)
                            ? allocate(p, object->count, sizeof(r_object *))
                            : NULL;
        for (size_t i = 0; object->items && i < object->count; i++)
            object->items[i] = take_object(p);
    } else {
        object->cell = type == R_REAL      ? (cell_type){'f', 8, false}
                       : type == R_COMPLEX ? (cell_type){'c', 16, false}
                       : type == R_RAW     ? (cell_type){'u', 1, false}
                                           : (cell_type){'i', 4, false};
        object->cell.swapped = p->bytes.swapped;
        object->contents = bytes_take_span(&p->bytes, object->count, object->cell.width);
    }
}

static void take_symbol(r_parser *p, r_object *object) {
    char text[2 * LONGEST_TEXT];
    take_string(&p->bytes, text);
    object->name = !p->bytes.failed ? reader_copy(p->in, text, strlen(text)) : NULL;
    p->bytes.failed |= !object->name;
    remember(p, object);
}

/* Returns whether attributes may follow. */
static bool take_contents(r_parser *p, r_object *object, uint32_t flags) {
    switch (object->type) {
    case R_SYMBOL:
        take_symbol(p, object);
        return false;
    case R_ALTERNATIVE:
        take_alternative(p, object);
        return false;
    case R_PERSISTENT:
    case R_PACKAGE:
    case R_NAMESPACE:
        take_word(p);
        take_strings(p, object, take_word(p));
        remember(p, object);
        return false;
    case R_ENVIRONMENT:
        remember(p, object);
        take_word(p);
        for (int part = 0; part < 4; part++)
            take_object(p);
        return false;
    case R_POINTER:
    case R_WEAK_REFERENCE:
        remember(p, object);
        for (int part = 0; part < 2 && object->type == R_POINTER; part++)
            take_object(p);
        return true;
    case R_SPECIAL:
    case R_BUILTIN:
    case R_CHARACTERS:
        flags = take_word(p);
        bytes_take_span(&p->bytes, flags == UINT32_MAX ? 0 : flags, 1);
        return true;
    case R_BYTECODE:
        take_word(p);
        skip_bytecode(p);
        return true;
    case R_LOGICAL:
    case R_INTEGER:
    case R_REAL:
    case R_COMPLEX:
    case R_STRINGS:
    case R_LIST:
    case R_EXPRESSIONS:
    case R_RAW:
        take_vector(p, object);
        return true;
    default:
        if (is_pair((uint32_t)object->type))
            take_pairs(p, object, flags);
        else if (object->type != R_S4)
            fail(p, "is damaged");
        return object->type == R_S4;
    }
}

static r_object *take_flagged(r_parser *p, uint32_t flags) {
    const uint32_t type = flags & 0xFF;
    if (type == R_REFERENCE) {
        const uint32_t place = flags >> 8 ? flags >> 8 : take_word(p);
        return place >= 1 && place <= p->reference_count ? p->references[place - 1]
                                                         : fail(p, "is damaged");
    }
    if (type >= R_BASE_NAMESPACE || type == R_BASE_ENVIRONMENT || type == R_EMPTY_ENVIRONMENT)
        return NULL;
    r_object *object = descend(p) ? allocate(p, 1, sizeof *object) : NULL;
    if (object) {
        object->type = (int)type;
        if (take_contents(p, object, flags) && flags & HAS_ATTRIBUTES)
            object->attributes = take_object(p);
    }
    p->depth--;
    return p->bytes.failed ? NULL : object;
}

static r_object *take_object(r_parser *p) {
    return take_flagged(p, take_word(p));
}

bool r_parse(importer *in, span file, r_object **root) {
    char letter = 0;
    if (!span_read(file, 0, &letter, 1, in->problem))
        return false;
    r_parser p = {.in = in,
                  .bytes = {span_part(file, 2, UINT64_MAX), .problem = in->problem,
                            .swapped = (letter == 'X') != MACHINE_IS_BIG_ENDIAN}};
    const uint32_t version = take_word(&p);
    bytes_take_span(&p.bytes, 2, 4); /* the versions of R that wrote it and can read it */
    if (version == 3)
        bytes_take_span(&p.bytes, take_word(&p), 1); /* the writer's character set */
    if (version != 2 && version != 3)
        fail(&p, "is damaged, or of a version other than 2 or 3");
    *root = take_object(&p);
    return !p.bytes.failed;
}

r_object *r_attribute(const r_object *object, const char *name) {
    const r_object *pair = object && object->attributes && object->attributes->type == R_PAIRS
                               ? object->attributes
                               : NULL;
    for (; pair; pair = pair->next)
        if (pair->name && strcmp(pair->name, name) == 0)
            return pair->value;
    return NULL;
}

static bool holds_numbers(const r_object *object) {
    return object &&
           (object->type == R_LOGICAL || (object->type >= R_INTEGER && object->type <= R_COMPLEX));
}

bool r_is_numbers(const r_object *object) {
    return holds_numbers(object) && !object->is_written_out;
}

bool r_numbers(importer *in, const r_object *object, raw_array *array) {
    static const double MISSING_INTEGER = INT32_MIN;
    array->type = object->cell;
    array->values = object->contents;
    array->packing =
        (cell_packing){.fill_count = object->cell.kind == 'i', .fills = &MISSING_INTEGER};
    if (object->cell.kind)
        return true;
    array->type = CELL_DOUBLE;
    spool *values = reader_spool(in);
    for (size_t i = 0; values && i < object->count; i++)
        if (!spool_append(values, &(double){object->start + (double)i * object->step},
                          sizeof(double), in->problem))
            return false;
    return values && spool_span(values, &array->values, in->problem);
}

json_t *r_texts(importer *in, const r_object *object) {
    const bool is_numbers = holds_numbers(object);
    const size_t count = is_numbers || (object && object->type == R_STRINGS) ? object->count : 0;
    json_t *texts = reader_keep(in, json_array());
    raw_array numbers = {0};
    if (!texts || count == 0)
        return texts;
    if (!reader_charge(in, count * LABEL_OVERHEAD + object->contents.size) ||
        (is_numbers && !r_numbers(in, object, &numbers)))
        return NULL;
    byte_reader bytes = {object->contents, .swapped = object->cell.swapped, .problem = in->problem};
    for (size_t i = 0; i < count && !bytes.failed; i++) {
        char text[2 * LONGEST_TEXT] = "";
        double value[2] = {0};
        if (is_numbers)
            bytes.failed = !array_read(&numbers, i, 1, value, in->problem);
        else
            take_string(&bytes, text);
        in->metadata_lost |=
            json_array_append_new(
                texts, json_text(is_numbers ? number_as_text(value[0]).text : text)) != 0;
    }
    return bytes.failed ? NULL : texts;
}
