#include "api/formats/collections/npz.h"

#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/npy.h"
#include "api/formats/reading/paths.h"

#include <string.h>

bool members_are_npz(const member_set *set) {
    size_t arrays = 0;
    for (const member *m = set->members; m < members_end(set); m++) {
        if (m->role != ROLE_SKIPPED && (m->is_chosen || !name_ends_with(m->name, ".npy")))
            return false;
        arrays += m->role != ROLE_SKIPPED;
    }
    return arrays > 0;
}

bool read_npz(const member_set *set) {
    catalog list = {.in = set->in};
    for (const member *m = set->members; m < members_end(set); m++) {
        if (m->role == ROLE_SKIPPED)
            continue;
        const char *name = reader_copy(set->in, m->name, strlen(m->name) - strlen(".npy"));
        if (name && !catalog_wants(&list, name, false))
            continue;
        variable *v = name ? catalog_add(&list, name) : NULL;
        if (!v)
            return false;
        v->is_auxiliary = strncmp(name, "labels_", 7) == 0 && strspn(name + 7, "0123456789") > 0;
        if (npy_parse_with_text(m->contents, &v->array, &v->is_text, set->in->problem))
            continue;
        if (set->in->problem->status != PROBLEM_INVALID)
            return false;
        problem_clear(set->in->problem);
        v->obstacle = "is not an array of numbers with at most 16 modes.";
    }
    set->in->format = "npz";
    return catalog_store(&list);
}
