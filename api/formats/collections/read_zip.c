/* A zip of files, and a workbook, which is a set of sheets. */
#include "api/formats/bytes/unzip.h"
#include "api/formats/collections/collection.h"
#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/tables/workbook.h"

#include <string.h>

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, 0, MAGIC("PK\x03\x04")) || head_has(head, 0, MAGIC("PK\x05\x06"));
}

typedef struct unpacking {
    spool *contents; /* of the members, end to end */
    api_problem *problem;
} unpacking;

static bool append(void *context, const char *bytes, size_t size) {
    const unpacking *u = context;
    return spool_append(u->contents, bytes, size, u->problem);
}

/* Until a member is unpacked, the start of its contents is its number in the zip. */
static bool unpack(member_set *set, zip_reader *reader) {
    importer *in = set->in;
    unpacking u = {reader_spool(in), in->problem};
    for (zip_int64_t i = 0; u.contents && i < zip_get_num_entries(reader->zip, 0); i++) {
        const char *name = zip_get_name(reader->zip, (zip_uint64_t)i, ZIP_FL_ENC_RAW);
        if (name && *name && !name_ends_with(name, "/") && !name_ends_with(name, "\\") &&
            !members_add(set, name, SIZE_MAX, (span){.start = (uint64_t)i}))
            return false;
    }
    if (!u.contents || !members_name(set))
        return false;
    for (size_t i = 0; i < set->count; i++) {
        span *contents = &set->members[i].contents;
        const uint64_t start = u.contents->size;
        if (set->members[i].role != ROLE_SKIPPED &&
            !unzip_member(reader, contents->start, &u, append))
            return false;
        *contents = (span){.start = start, .size = u.contents->size - start};
    }
    span all;
    if (!spool_span(u.contents, &all, in->problem))
        return false;
    for (size_t i = 0; i < set->count; i++)
        set->members[i].contents =
            span_part(all, set->members[i].contents.start, set->members[i].contents.size);
    return true;
}

static bool read_zip(importer *in, span file) {
    member_set set;
    zip_reader reader = {0};
    if (!members_start(&set, in))
        return false;
    if (is_workbook(file))
        return members_add(&set, "", 0, file) && members_name(&set) && read_members(&set);
    const bool ok = unzip_open(&reader, file, in->problem) && unpack(&set, &reader);
    unzip_close(&reader);
    return ok && read_members(&set);
}

const file_format zip_format = {"zip", probe, read_zip, .needs_child = true};
