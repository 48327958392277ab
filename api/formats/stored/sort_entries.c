/* A radix sort of a sparse tensor's entries, from the leading bits down and in place (McIlroy,
 * Bostic and McIlroy's American flag sort, 1993). No order of the entries makes it slow.
 *
 * An entry's key is a list of words: its indices, and then its value's bits, so that repeats are
 * summed in one order however the file had them. */
#include "api/formats/stored/sort_entries.h"

#include <string.h>

enum { DIGIT_BITS = 8, DIGITS = 1 << DIGIT_BITS, FEW_ENTRIES = 24, VALUE_WORDS = 2, AHEAD = 16 };

typedef struct sorter {
    size_t order;
    uint32_t *indices;
    double *values;
} sorter;

typedef struct key_digit {
    size_t word;
    int shift;
} key_digit;

static inline uint32_t word_of(sorter s, size_t entry, size_t word) {
    if (word < s.order)
        return s.indices[entry * s.order + word];
    uint64_t bits;
    memcpy(&bits, s.values + entry, sizeof bits);
    return (uint32_t)(word == s.order ? bits >> 32 : bits);
}

static inline size_t digit_of(sorter s, size_t entry, key_digit digit) {
    return word_of(s, entry, digit.word) >> digit.shift & (DIGITS - 1);
}

/* The words before `word` are known to be equal. */
static inline bool precedes(sorter s, size_t a, size_t b, size_t word) {
    for (; word < s.order + VALUE_WORDS; word++)
        if (word_of(s, a, word) != word_of(s, b, word))
            return word_of(s, a, word) < word_of(s, b, word);
    return false;
}

static inline void swap(sorter s, size_t a, size_t b) {
    for (size_t mode = 0; mode < s.order; mode++) {
        const uint32_t index = s.indices[a * s.order + mode];
        s.indices[a * s.order + mode] = s.indices[b * s.order + mode];
        s.indices[b * s.order + mode] = index;
    }
    const double value = s.values[a];
    s.values[a] = s.values[b];
    s.values[b] = value;
}

/* The leading bits in which the entries differ, from `digit->word` on. False if there are none. */
static bool find_digit(sorter s, size_t first, size_t end, key_digit *digit) {
    for (; digit->word < s.order + VALUE_WORDS; digit->word++) {
        uint32_t differing = 0;
        for (size_t entry = first + 1; entry < end; entry++)
            differing |= word_of(s, entry, digit->word) ^ word_of(s, first, digit->word);
        if (differing) {
            digit->shift = differing < DIGITS ? 0 : 32 - __builtin_clz(differing) - DIGIT_BITS;
            return true;
        }
    }
    return false;
}

/* Each swap sends one entry home. What comes back waits for the next round, so that no swap depends
 * on the one before. It is not inlined, to keep its tables out of the recursion's frames. */
__attribute__((noinline)) static void group(sorter s, size_t first, size_t end, key_digit digit) {
    size_t next[DIGITS], ends[DIGITS] = {0};
    for (size_t entry = first; entry < end; entry++)
        ends[digit_of(s, entry, digit)]++;
    for (size_t d = 0, place = first; d < DIGITS; d++) {
        next[d] = place;
        ends[d] = place += ends[d];
    }
    for (size_t left = end - first; left > 0;)
        for (size_t d = 0; d < DIGITS; d++)
            for (size_t entry = next[d]; entry < ends[d]; entry++, left--) {
                const size_t home = next[digit_of(s, entry, digit)]++;
                const size_t later = home + AHEAD < end ? home + AHEAD : home;
                __builtin_prefetch(s.indices + later * s.order);
                __builtin_prefetch(s.values + later);
                swap(s, entry, home);
            }
}

static void sort_range(sorter s, size_t first, size_t end, size_t word) {
    if (end - first <= FEW_ENTRIES) {
        for (size_t next = first + 1; next < end; next++)
            for (size_t at = next; at > first && precedes(s, at, at - 1, word); at--)
                swap(s, at, at - 1);
        return;
    }
    key_digit digit = {.word = word};
    if (!find_digit(s, first, end, &digit))
        return;
    group(s, first, end, digit);
    for (size_t next = first + 1; first < end; first = next++) {
        while (next < end && digit_of(s, next, digit) == digit_of(s, first, digit))
            next++;
        if (next - first > 1)
            sort_range(s, first, next, digit.word + (digit.shift == 0));
    }
}

void entries_sort(int order, size_t count, uint32_t *indices, double *values) {
    const sorter s = {(size_t)order, indices, values};
    for (size_t entry = 1; entry < count; entry++)
        if (precedes(s, entry, entry - 1, 0)) {
            sort_range(s, 0, count, 0);
            return;
        }
}
