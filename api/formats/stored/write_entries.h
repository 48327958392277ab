/* The last step of a reader of listed cells: applies the options and writes the stored form. */
#ifndef POLYAD_API_FORMATS_STORED_WRITE_ENTRIES_H
#define POLYAD_API_FORMATS_STORED_WRITE_ENTRIES_H

#include "api/formats/reading/reader.h"

typedef enum repeat_rule { REPEATS_SUM, REPEATS_MEAN, REPEATS_ERROR } repeat_rule;

enum { PENDING_WORDS = 512 };

/* Cells in any order. Options override `absent_is_missing` and `repeats`. */
typedef struct entry_list {
    int order;
    size_t shape[POLYAD_MAX_ORDER];
    size_t count;
    spool *records;
    uint32_t pending[PENDING_WORDS]; /* the newest records, which are appended together */
    size_t pending_words;
    uint32_t lowest, highest[POLYAD_MAX_ORDER]; /* of the indices so far */
    uint32_t base;                              /* subtracted from every index */
    const uint32_t *renumber[POLYAD_MAX_ORDER]; /* then maps it, unless NULL */
    bool absent_is_missing;
    repeat_rule repeats;
    bool may_be_dense; /* stored dense unless that is large and nearly empty */
} entry_list;

bool entries_start(importer *in, entry_list *list, int order);
bool entries_add(importer *in, entry_list *list, const uint32_t *index, double value);

/* Drops the entries, but not their lowest and highest indices. */
bool entries_forget(importer *in, entry_list *list);

/* Lets an entry that is not kept count towards the lowest and highest indices. */
void entries_note(entry_list *list, const uint32_t *index);

/* Adds the rows of `indices` (entries x order, in either memory order) with their values. */
bool entries_add_arrays(importer *in, entry_list *list, const raw_array *indices,
                        const raw_array *values);
bool store_entries(importer *in, entry_list *list);

/* Stores a sparse tensor of doubles whose entries are sorted and distinct. No option applies. */
bool store_sorted(importer *in, polyad_tensor tensor);

#endif
