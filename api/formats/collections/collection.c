/* A zip or a folder: the arrays of an .npz, one matrix for each sample, or a single file. */
#include "api/formats/collections/collection.h"

#include "api/formats/arrays/catalog_store.h"
#include "api/formats/arrays/npy.h"
#include "api/formats/collections/stack.h"
#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/json.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zip.h>

enum { MAX_MEMBERS = 1000000, BLOCK = 32 << 10 };

/* Programs that save their own files as zips, told by a member's name. */
static const struct {
    const char *member, *what, *advice;
} DISGUISES[] = {
    {"xl/workbook.xml", "an Excel workbook (xlsx)", "Save the sheet as CSV."},
    {"xl/workbook.bin", "an Excel workbook (xlsb)", "Save the sheet as CSV."},
    {"[Content_Types].xml", "an Office document (xlsx or docx)", "Save the table as CSV."},
    {"META-INF/manifest.xml", "an OpenDocument file (ods)", "Save the sheet as CSV."},
    {"Index/Document.iwa", "an Apple Numbers file", "Export the sheet as CSV."},
    {"data.pkl", "a PyTorch file", "Save the tensor with numpy.save."},
    {".zarray", "a Zarr store", "Save the array with numpy.save, or as NetCDF-4."},
    {"zarr.json", "a Zarr store", "Save the array with numpy.save, or as NetCDF-4."},
};

/* What comes along with data without being part of it. */
static const char *const BYSTANDERS[] = {".md",  ".pdf",  ".doc", ".docx", ".rtf", ".html", ".png",
                                         ".jpg", ".jpeg", ".log", ".xml",  ".m",   ".py",   ".r"};

typedef struct archive {
    importer *in;
    archive_member *members;
    size_t count, capacity;
    spool *contents; /* of the members, end to end */
    char skipped[512];
} archive;

static bool check_disguise(importer *in, const char *path) {
    for (size_t i = 0; i < sizeof DISGUISES / sizeof *DISGUISES; i++)
        if (strcmp(path, DISGUISES[i].member) == 0 ||
            strcmp(member_file_name(path), DISGUISES[i].member) == 0)
            return refuse_format(in, DISGUISES[i].what, DISGUISES[i].advice);
    return true;
}

static bool is_wanted(archive *a, const char *path) {
    const char *name = member_file_name(path);
    if (!*name || *name == '.' || *name == '~' || strstr(path, "__MACOSX") ||
        strcasecmp(name, "Thumbs.db") == 0 || strcasecmp(name, "desktop.ini") == 0)
        return false;
    for (const char *at = strchr(path, '.'); at; at = strchr(at + 1, '.'))
        if ((at == path || at[-1] == '/') && at[1] != '/' && at[1] != '.')
            return false;
    bool bystander = strncasecmp(name, "readme", 6) == 0 || strncasecmp(name, "licen", 5) == 0;
    for (size_t i = 0; i < sizeof BYSTANDERS / sizeof *BYSTANDERS; i++)
        bystander |= name_ends_with(name, BYSTANDERS[i]);
    if (bystander && !name_ends_with(name, ".npy")) {
        list_append(a->skipped, sizeof a->skipped, "%.100s", path);
        return false;
    }
    return true;
}

/* Records the member whose contents have just been appended from `start`. */
static bool add_member(archive *a, const char *path, uint64_t start) {
    if (a->count == MAX_MEMBERS)
        return problem_set(a->in->problem, PROBLEM_TOO_LARGE, NULL,
                           "There are more than %d files, which is the limit.", MAX_MEMBERS);
    if (a->count == a->capacity) {
        a->capacity = a->capacity ? 2 * a->capacity : 16;
        archive_member *members = reader_allocate(a->in, a->capacity, sizeof *members);
        if (!members)
            return false;
        a->members = a->count ? memcpy(members, a->members, a->count * sizeof *members) : members;
    }
    char *name = reader_copy(a->in, path, strlen(path));
    if (!name)
        return false;
    utf8_repair(name);
    a->members[a->count++] =
        (archive_member){name, {.start = start, .size = a->contents->size - start}};
    return true;
}

static bool read_npz(const archive *a) {
    catalog list = {.in = a->in};
    for (const archive_member *member = a->members; member < a->members + a->count; member++) {
        const char *name = reader_copy(a->in, member->name, strlen(member->name) - strlen(".npy"));
        if (name && !catalog_wants(&list, name, false))
            continue;
        variable *v = name ? catalog_add(&list, name) : NULL;
        if (!v)
            return false;
        v->is_auxiliary = strncmp(name, "labels_", 7) == 0 && strspn(name + 7, "0123456789") > 0;
        if (npy_parse_with_text(member->contents, &v->array, &v->is_text, a->in->problem))
            continue;
        if (a->in->problem->status != PROBLEM_INVALID)
            return false;
        problem_clear(a->in->problem);
        v->obstacle = "is not an array of numbers with at most 16 modes.";
    }
    a->in->format = "npz";
    return catalog_store(&list);
}

/* Numbers in names count by value: s2 comes before s10. */
static int compare_members(const void *a, const void *b) {
    return strverscmp(((const archive_member *)a)->name, ((const archive_member *)b)->name);
}

static bool read_members(archive *a) {
    span all;
    if (a->count == 0)
        return reader_invalid(a->in, "The zip or folder holds no data files.");
    if (!spool_span(a->contents, &all, a->in->problem))
        return false;
    size_t arrays = 0;
    for (archive_member *member = a->members; member < a->members + a->count; member++) {
        member->contents = span_part(all, member->contents.start, member->contents.size);
        arrays += name_ends_with(member->name, ".npy");
    }
    if (a->skipped[0])
        reader_warn(a->in, "These files do not look like data, and were skipped: %s.", a->skipped);
    if (arrays == a->count)
        return read_npz(a);
    if (a->count == 1)
        return read_wrapped(a->in, a->members[0].contents);
    qsort(a->members, a->count, sizeof *a->members, compare_members);
    return read_stack(a->in, a->members, a->count);
}

static bool refuse_zip(importer *in, const char *name, zip_error_t *error) {
    const int code = zip_error_code_zip(error);
    if (code == ZIP_ER_NOPASSWD || code == ZIP_ER_ENCRNOTSUPP || code == ZIP_ER_COMPNOTSUPP)
        return refuse_format(in, "an encrypted or unusually compressed zip",
                             "Zip the files again with Deflate and no password.");
    return reader_malformed(in, "%.200s in the zip is damaged: %s.", name,
                            zip_error_strerror(error));
}

static bool unpack(archive *a, zip_t *zip, zip_uint64_t index, const char *name) {
    zip_file_t *file = zip_fopen_index(zip, index, 0);
    if (!file)
        return refuse_zip(a->in, name, zip_get_error(zip));
    const uint64_t start = a->contents->size;
    char block[BLOCK];
    bool ok = true;
    for (zip_int64_t size = 1; ok && size > 0;) {
        size = zip_fread(file, block, sizeof block);
        ok = size < 0 ? refuse_zip(a->in, name, zip_file_get_error(file))
                      : spool_append(a->contents, block, (size_t)size, a->in->problem);
    }
    zip_fclose(file);
    return ok && add_member(a, name, start);
}

static bool read_zip(importer *in, span file) {
    archive a = {.in = in, .contents = reader_spool(in)};
    int fd = -1;
    if (!a.contents || !reader_descriptor(in, file, &fd))
        return false;
    fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
    zip_t *zip = fd >= 0 ? zip_fdopen(fd, 0, NULL) : NULL;
    if (!zip) {
        if (fd >= 0)
            close(fd);
        return reader_malformed(in, "The zip is damaged or cut short.");
    }
    const zip_uint64_t count = (zip_uint64_t)zip_get_num_entries(zip, 0);
    bool ok = true;
    for (int unpacking = 0; unpacking < 2; unpacking++)
        for (zip_uint64_t i = 0; ok && i < count; i++) {
            const char *name = zip_get_name(zip, i, 0);
            if (name)
                ok = unpacking ? !is_wanted(&a, name) || unpack(&a, zip, i, name)
                               : check_disguise(in, name);
        }
    zip_discard(zip);
    return ok && read_members(&a);
}

static bool copy_file(archive *a, const FTSENT *entry, const char *name) {
    const int fd = entry->fts_info == FTS_F ? open(entry->fts_path, O_RDONLY | O_CLOEXEC) : -1;
    char reason[128];
    if (fd < 0)
        return reader_invalid(
            a->in, "Cannot read %s: %s.", entry->fts_path,
            strerror_r(entry->fts_errno ? entry->fts_errno : errno, reason, sizeof reason));
    const uint64_t start = a->contents->size;
    const span file = {.fd = fd, .size = (uint64_t)entry->fts_statp->st_size};
    const bool ok = spool_append_span(a->contents, file, a->in->problem);
    close(fd);
    return ok && add_member(a, name, start);
}

bool read_folder(importer *in, const char *path) {
    archive a = {.in = in, .contents = reader_spool(in)};
    char *roots[] = {reader_copy(in, path, strlen(path)), NULL};
    if (!a.contents || !roots[0])
        return false;
    FTS *walk = fts_open(roots, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    if (!walk)
        return problem_from_errno(in->problem, errno, "read the folder");
    bool ok = true;
    for (const FTSENT *entry; ok && (entry = fts_read(walk));) {
        const int kind = entry->fts_info;
        const char *name = entry->fts_path + (entry->fts_level ? strlen(path) : 0);
        name += strspn(name, "/");
        if (kind != FTS_D && kind != FTS_DP && kind != FTS_DC && kind != FTS_DEFAULT)
            ok = check_disguise(in, name) && (!is_wanted(&a, name) || copy_file(&a, entry, name));
    }
    fts_close(walk);
    return ok && read_members(&a);
}

static bool probe(importer *in, const file_head *head) {
    (void)in;
    return head_has(head, 0, MAGIC("PK\x03\x04")) || head_has(head, 0, MAGIC("PK\x05\x06"));
}

const file_format zip_format = {"zip", probe, read_zip, .needs_child = true};
