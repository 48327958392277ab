/* The names and labels of modes, kept as a "modes" array: [{"name": text or null, "labels": one
 * text or number per index, or null}]. Every function takes NULL for a tensor that has none. */
#ifndef POLYAD_API_LABELS_H
#define POLYAD_API_LABELS_H

#include "api/fields.h"

#define LABEL_ABSENT SIZE_MAX

/* NULL where the mode has none. */
const char *modes_name(const json_t *modes, int mode);
const json_t *modes_labels(const json_t *modes, int mode);

/* What lets the library's warnings use them. It borrows `modes`. */
polyad_labels labels_for_messages(const json_t *modes);

/* Checks the member "component_names": for each component a line of text of its own, or null. */
bool component_names_check(const fields *from, size_t rank);

/* How the slices of one side's mode are found among another side's. */
typedef struct label_alignment {
    size_t *source; /* for each wanted slice, its index on the other side or LABEL_ABSENT */
    size_t found;   /* how many have one */
    bool is_whole;  /* all do */
    bool is_other;  /* they are other samples altogether, rather than an axis that is off */
    char why[320];  /* unless it is whole, as "mode 2 (excitation) has no label 455" */
} label_alignment;

/* Finds each label of `wanted` in the same mode of `given`. Numbers are the same within a twentieth
 * of the axis's smallest step. If either side has no labels, `source` is NULL and the caller goes
 * by position, unless `why` says that the modes' names are in another order. False only without
 * memory. The caller frees `source`. */
bool labels_align(const json_t *wanted, const json_t *given, int mode, label_alignment *alignment,
                  api_problem *problem);

#endif
