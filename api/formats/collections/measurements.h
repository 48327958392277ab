/* The arrays that the members of a set hold, each a sample or a companion of one. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_MEASUREMENTS_H
#define POLYAD_API_FORMATS_COLLECTIONS_MEASUREMENTS_H

#include "api/formats/collections/members.h"
#include "api/formats/collections/stack.h"

typedef struct measurement {
    stack_item item;
    member *file;
    const char *label;
    const char *own_label;      /* that it has inside a file of several, or NULL */
    const char *key, *file_key; /* the label and the file's name, folded, with no extension */
    const char *base_key;       /* the label less any suffix of an instrument's; at first the key */
    const char *folder;         /* with its last slash; a workbook counts as one */

    member_role role;
    const char *reason; /* if it is skipped */
    struct measurement *blank, *spectrum;
    const member *log;     /* that has a row for it, or NULL */
    unsigned logged_roles; /* a bit for each role that the log has a column for */
    json_t *row;           /* the log's other columns, by name */
    size_t place;          /* in the stored tensor of its role */
} measurement;

typedef struct collection {
    importer *in;
    member_set *files;
    stack arrays;
    measurement *all;
    size_t count;
    json_t *columns; /* whose keys are the names of the logs' other columns */
    bool has_joined_scans;
} collection;

/* Reads every member that has no other role. One that cannot be read keeps its failure. */
bool measurements_read(collection *c, member_set *files);

/* Adds one of the file's, with no cells yet. Pointers to the others do not last. */
measurement *measurement_add(collection *c, member *file, const char *own_label);
bool measurement_relabel(collection *c, measurement *m, const char *label);

/* One column of values along an axis of numbers. */
bool is_spectrum(const measurement *m);

/* Equal for arrays of one order whose modes are labelled alike: by numbers, by text or not at all.
 */
uint64_t measurement_kind(const measurement *m);
enum { KIND_OF_SPECTRUM = 0, KIND_OF_LANDSCAPE = 4 * 2 + 2 /* a matrix along two axes */ };

void measurement_skip(measurement *m, const char *reason);

static inline measurement *measurements_end(const collection *c) {
    return c->count ? c->all + c->count : c->all;
}

#endif
