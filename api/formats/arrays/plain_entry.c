#include "api/formats/arrays/plain_entry.h"

#include <endian.h>
#include <string.h>

enum { WORD = sizeof(uint64_t) };

static bool is_blank(char c) {
    return c == ' ' || c == '\t';
}

/* The zero byte after the window ends this and every other scan. */
static char *past_blanks(char *at) {
    while (is_blank(*at))
        at++;
    return at;
}

/* Reads the digits among the first eight bytes, and returns their number. It has no branch on
 * that number, which is too irregular to be predicted. */
static size_t take_digits(const char *at, uint64_t *whole) {
    uint64_t word;
    memcpy(&word, at, sizeof word);
    word = le64toh(word) ^ 0x3030303030303030U;
    const uint64_t others = (word | (word + 0x7676767676767676U)) & 0x8080808080808080U;
    const size_t count = others ? (size_t)__builtin_ctzll(others) / 8 : WORD;
    word = count ? word << 8 * (WORD - count) : 0;
    word = (word * 10 + (word >> 8)) & 0x00FF00FF00FF00FFU;
    word = (word * 100 + (word >> 16)) & 0x0000FFFF0000FFFFU;
    *whole = (word * 10000 + (word >> 32)) & 0xFFFFFFFFU;
    return count;
}

bool plain_entry_take(text_cursor *cursor, size_t order, uint32_t *index, double *value) {
    char *at = past_blanks(cursor->at);
    for (size_t mode = 0; mode < order; mode++) {
        if (cursor->end - at < WORD)
            return false;
        uint64_t whole = 0;
        const size_t digits = take_digits(at, &whole);
        for (at += digits; *at >= '0' && *at <= '9' && whole < UINT32_MAX; at++)
            whole = 10 * whole + (uint64_t)(*at - '0');
        if (digits == 0 || whole >= UINT32_MAX || !is_blank(*at))
            return false;
        index[mode] = (uint32_t)whole;
        at = past_blanks(at + 1);
    }
    const size_t size = number_scan(at, (size_t)(cursor->end - at), value);
    at = past_blanks(at + size);
    at += *at == '\r';
    if (size == 0 || *at != '\n')
        return false;
    cursor->at = at + 1;
    cursor->line++;
    return true;
}
