/* The files of a zip, a folder or a form, and what each is taken for. */
#ifndef POLYAD_API_FORMATS_COLLECTIONS_MEMBERS_H
#define POLYAD_API_FORMATS_COLLECTIONS_MEMBERS_H

#include "api/formats/reading/reader.h"

typedef enum member_role {
    ROLE_OPEN, /* not yet known */
    ROLE_SAMPLE,
    ROLE_BLANK,
    ROLE_ABSORBANCE,
    ROLE_LOG,
    ROLE_PART, /* the raw values that another file describes */
    ROLE_SKIPPED
} member_role;

typedef struct member {
    const char
        *path; /* of the file, in UTF-8 with forward slashes; "" for a workbook that came alone */
    const char *sheet; /* NULL unless it is one of a workbook's several sheets */
    const char *name;  /* the two together */
    span contents;
    bool is_sheet;
    named_file partner;
    const struct member *leader; /* of the scans that make one sample with this, or NULL */

    member_role role;
    bool is_chosen;     /* an option gave it its role */
    const char *reason; /* why it is skipped, as words to follow its name */
    bool is_clutter;    /* what systems add to folders, and nobody needs a warning of */

    /* Once it has been read, one of these two. */
    json_t *about; /* its metadata, with "format" */
    api_problem *failure;
} member;

typedef struct member_set {
    importer *in;
    member *members;
    size_t count;
    spool *names;
} member_set;

static inline member *members_end(const member_set *set) {
    return set->count ? set->members + set->count : set->members;
}

bool members_start(member_set *set, importer *in);

/* The name is as the archive has it. */
bool members_add(member_set *set, const char *name, size_t size, span contents);

/* Once all are added: decodes the names, refuses a zip that is some program's own file, and skips
 * what cannot be data. */
bool members_name(member_set *set);

/* Gives the member, whose names are set, any role that its name or an option settles. */
bool member_classify(importer *in, member *m);

/* Takes over a problem that reading the member gave. False if it must end the import. */
bool member_keep_failure(importer *in, member *file, api_problem *problem);

void member_skip(member *m, const char *reason);

/* Sets the metadata "files", and warns of those that were skipped. */
void members_report(const member_set *set);

#endif
