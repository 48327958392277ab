#include "api/formats/tables/cells.h"

#include "api/formats/bytes/number.h"

#include <string.h>

#define DIGITS "0123456789"

static size_t starts_with(const char *text, const char *start) {
    const size_t size = strlen(start);
    return strncmp(text, start, size) == 0 ? size : 0;
}

/* The size of the thousands separator here, or 0. */
static size_t separator_size(const char *at, char decimal, bool grouped) {
    static const char *const SEPARATORS[] = {" ", "'", "\xC2\xA0", "\xE2\x80\xAF", "\xE2\x80\x99"};
    if (*at == (decimal == '.' ? ',' : '.'))
        return grouped;
    for (size_t i = 0; i < sizeof SEPARATORS / sizeof *SEPARATORS; i++)
        if (starts_with(at, SEPARATORS[i]))
            return strlen(SEPARATORS[i]);
    return 0;
}

/* Copies the digits before the decimal mark, and returns what follows them. */
static const char *copy_whole_part(const char *at, char decimal, bool grouped, char **out) {
    const size_t leading = strspn(at, DIGITS);
    const bool may_group = leading >= 1 && leading <= 3 && *at != '0';
    *out = mempcpy(*out, at, leading);
    at += leading;
    for (size_t size; may_group && (size = separator_size(at, decimal, grouped)); at += size + 3) {
        if (strspn(at + size, DIGITS) != 3)
            break;
        *out = mempcpy(*out, at + size, 3);
    }
    return at;
}

/* Japanese and Chinese keyboards type digits and signs as U+FF01 to U+FF1F. Returns the size. */
static size_t narrow(const char *at, char *out) {
    size_t size = 0;
    for (; *at; size++) {
        const bool is_wide = starts_with(at, "\xEF\xBC") && ((unsigned char)at[2] & 0xE0) == 0x80;
        out[size] = (char)(is_wide ? (unsigned char)at[2] - 0x60 : *at);
        at += is_wide ? 3 : 1;
    }
    out[size] = '\0';
    return size;
}

bool cell_number(text_piece cell, char decimal, bool grouped, double *value) {
    if (decimal == '.' && number_from_text(cell.text, cell.size, value))
        return true;
    if (cell.size == 0 || cell.size > NUMBER_MAX_TEXT || strlen(cell.text) != cell.size)
        return false;
    char narrowed[NUMBER_MAX_TEXT + 1];
    if ((unsigned char)*cell.text == 0xEF)
        cell = (text_piece){narrowed, narrow(cell.text, narrowed)};
    char plain[NUMBER_MAX_TEXT + 1], *out = plain;
    const size_t minus = starts_with(cell.text, "-") + starts_with(cell.text, "\xE2\x88\x92");
    if (minus)
        *out++ = '-';
    const char *at = cell.text + (minus ? minus : *cell.text == '+');
    at = copy_whole_part(at, decimal, grouped, &out);
    for (; *at; at++) {
        if (*at == (decimal == '.' ? ',' : '.'))
            return false;
        const bool fortran_exponent = *at == 'D' && (at[1] == '+' || at[1] == '-');
        *out++ = (char)(*at == decimal ? '.' : fortran_exponent ? 'e' : *at);
    }
    return number_from_text(plain, (size_t)(out - plain), value);
}

bool cell_date(text_piece cell, double *value) {
    const char *text = cell.text;
    if (strspn(text, DIGITS) != 4 || text[4] != '-' || strspn(text + 5, DIGITS) != 2 ||
        (text[7] && text[7] != '-'))
        return false;
    double place = 1;
    for (*value = 0; *text; text++)
        if (strchr(DIGITS, *text))
            *value += (place /= 10) * (*text - '0');
    return true;
}
