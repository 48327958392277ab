/* Quicksort of a sparse tensor's entries. qsort would take a second copy of them. */
#include "api/formats/stored/sort_entries.h"

#include <string.h>
#include <time.h>

typedef struct sorter {
    size_t order;
    uint32_t *indices;
    double *values;
    uint64_t random;
} sorter;

typedef struct sort_key {
    uint32_t index[POLYAD_MAX_ORDER];
    double value;
} sort_key;

/* Ties go by the value's bits, so that repeats are summed in one order whatever the pivots. */
static int compare(const sorter *s, size_t entry, const uint32_t *index, const double *value) {
    const uint32_t *own = s->indices + entry * s->order;
    for (size_t mode = 0; mode < s->order; mode++)
        if (own[mode] != index[mode])
            return own[mode] < index[mode] ? -1 : 1;
    uint64_t a, b;
    memcpy(&a, s->values + entry, sizeof a);
    memcpy(&b, value, sizeof b);
    return (a > b) - (a < b);
}

static void swap(const sorter *s, size_t a, size_t b) {
    for (size_t mode = 0; mode < s->order; mode++) {
        const uint32_t index = s->indices[a * s->order + mode];
        s->indices[a * s->order + mode] = s->indices[b * s->order + mode];
        s->indices[b * s->order + mode] = index;
    }
    const double value = s->values[a];
    s->values[a] = s->values[b];
    s->values[b] = value;
}

/* Hoare's partition of [low, high]; returns the last entry of the lower part. */
static size_t partition(sorter *s, size_t low, size_t high) {
    s->random = s->random * 6364136223846793005U + 1442695040888963407U;
    swap(s, low, low + (s->random >> 16) % (high - low + 1));
    sort_key pivot = {.value = s->values[low]};
    memcpy(pivot.index, s->indices + low * s->order, s->order * sizeof *pivot.index);
    for (;; low++, high--) {
        while (compare(s, low, pivot.index, &pivot.value) < 0)
            low++;
        while (compare(s, high, pivot.index, &pivot.value) > 0)
            high--;
        if (low >= high)
            return high;
        swap(s, low, high);
    }
}

static void sort_range(sorter *s, size_t low, size_t high) {
    while (low < high) {
        const size_t middle = partition(s, low, high);
        if (middle - low < high - middle) {
            sort_range(s, low, middle);
            low = middle + 1;
        } else {
            sort_range(s, middle + 1, high);
            high = middle;
        }
    }
}

void entries_sort(int order, size_t count, uint32_t *indices, double *values) {
    /* Pivots drawn from the clock leave no file that is always slow to sort. */
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC, &now);
    sorter s = {(size_t)order, indices, values, (uint64_t)now.tv_nsec};
    for (size_t entry = 1; entry < count; entry++)
        if (compare(&s, entry - 1, indices + entry * s.order, values + entry) > 0) {
            sort_range(&s, 0, count - 1);
            return;
        }
}
