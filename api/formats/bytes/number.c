#include "api/formats/bytes/number.h"

#include <float.h>
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* What is exact in 64 bits; and the digits, and powers of ten, that are so even in a double. */
enum { EXACT_DIGITS = 19, EXACT_POWER = 27, SHORT_DIGITS = 15 };

typedef struct decimal {
    uint64_t digits;
    int significant, exponent;
} decimal;

static bool is_digit(char c) {
    return c >= '0' && c <= '9';
}

static inline size_t scan_digits(const char *text, size_t at, size_t size, decimal *number) {
    for (; at < size && is_digit(text[at]); at++) {
        if (number->significant < EXACT_DIGITS)
            number->digits = number->digits * 10 + (uint64_t)(text[at] - '0');
        number->significant += number->digits != 0;
    }
    return at;
}

static size_t scan_exponent(const char *text, size_t start, size_t size, decimal *number) {
    size_t at = start + 1;
    if (at >= size || (text[start] != 'e' && text[start] != 'E'))
        return start;
    const bool negative = text[at] == '-';
    at += negative || text[at] == '+';
    if (at >= size || !is_digit(text[at]))
        return start;
    int exponent = 0;
    for (; at < size && is_digit(text[at]); at++)
        exponent = exponent < 100000 ? exponent * 10 + (text[at] - '0') : exponent;
    number->exponent += negative ? -exponent : exponent;
    return at;
}

/* The digits and the power are exact in 64 bits, so their product is rounded once (Clinger, 1990).
 * Rounding that again to a double goes wrong only from exactly half-way between two of them. */
static bool convert_quickly(decimal number, double *value) {
    static const long double POWERS[EXACT_POWER + 1] = {
        1e0L,  1e1L,  1e2L,  1e3L,  1e4L,  1e5L,  1e6L,  1e7L,  1e8L,  1e9L,
        1e10L, 1e11L, 1e12L, 1e13L, 1e14L, 1e15L, 1e16L, 1e17L, 1e18L, 1e19L,
        1e20L, 1e21L, 1e22L, 1e23L, 1e24L, 1e25L, 1e26L, 1e27L};
    static const double SHORT_POWERS[SHORT_DIGITS + 1] = {
        1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    if (FLT_EVAL_METHOD == 0 && number.significant <= SHORT_DIGITS && number.exponent <= 0 &&
        number.exponent >= -SHORT_DIGITS) {
        *value = (double)(int64_t)number.digits / SHORT_POWERS[-number.exponent];
        return true;
    }
    if (LDBL_MANT_DIG < 64 || number.significant > EXACT_DIGITS ||
        abs(number.exponent) > EXACT_POWER)
        return false;
    const long double digits = (long double)number.digits, power = POWERS[abs(number.exponent)];
    const long double wide = number.exponent < 0 ? digits / power : digits * power;
    *value = (double)wide;
    const long double mirrored = wide + (wide - *value);
    return wide == *value || (double)mirrored != mirrored;
}

size_t number_scan(const char *text, size_t size, double *value) {
    size = size < NUMBER_MAX_TEXT ? size : NUMBER_MAX_TEXT;
    const size_t sign = size > 0 && (text[0] == '-' || text[0] == '+');
    decimal number = {0};
    size_t end = scan_digits(text, sign, size, &number), digits = end - sign;
    if (end < size && text[end] == '.') {
        const size_t fraction = scan_digits(text, end + 1, size, &number) - (end + 1);
        number.exponent = -(int)fraction;
        digits += fraction;
        end += fraction + 1;
    }
    if (digits == 0)
        return 0;
    end = scan_exponent(text, end, size, &number);
    if (!convert_quickly(number, value)) {
        char copy[NUMBER_MAX_TEXT + 1];
        memcpy(copy, text + sign, end - sign);
        copy[end - sign] = '\0';
        *value = strtod(copy, NULL);
    }
    *value = text[0] == '-' ? -*value : *value;
    return end;
}

static bool is_word(const char *text, size_t size, const char *word) {
    return size == strlen(word) && strncasecmp(text, word, size) == 0;
}

bool number_from_text(const char *text, size_t size, double *value) {
    if (size == 0)
        return false;
    if (number_scan(text, size, value) == size)
        return true;
    const size_t sign = text[0] == '-' || text[0] == '+';
    if (is_word(text + sign, size - sign, "nan"))
        *value = NAN;
    else if (is_word(text + sign, size - sign, "inf") ||
             is_word(text + sign, size - sign, "infinity"))
        *value = text[0] == '-' ? -INFINITY : INFINITY;
    else
        return false;
    return true;
}

number_text number_as_text(double value) {
    number_text out;
    double again = 0;
    const int size = snprintf(out.text, sizeof out.text, "%.15g", value);
    if (!number_scan(out.text, (size_t)size, &again) || again != value)
        snprintf(out.text, sizeof out.text, "%.17g", value);
    return out;
}
