#include "api/formats/collections/folder.h"

#include "api/formats/collections/members.h"
#include "api/formats/collections/partners.h"
#include "api/formats/collections/tar.h"
#include "api/formats/reading/paths.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static bool pack_file(importer *in, spool *archive, const char *path, const char *name) {
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    struct stat status;
    char reason[128];
    const bool ok =
        fd >= 0 && fstat(fd, &status) == 0
            ? tar_append(in, archive, name, (span){.fd = fd, .size = (uint64_t)status.st_size})
            : reader_invalid(in, "Cannot read %s: %s.", path,
                             strerror_r(errno, reason, sizeof reason));
    if (fd >= 0)
        close(fd);
    return ok;
}

/* What will be skipped goes in by name alone, and a hidden folder without its files. */
static bool pack_entry(importer *in, spool *archive, FTS *walk, FTSENT *entry, const char *name) {
    const int kind = entry->fts_info;
    member m = {.path = name, .name = name};
    if (kind == FTS_DP || kind == FTS_DC || kind == FTS_DEFAULT || entry->fts_level == 0)
        return true;
    if (!member_classify(in, &m) || !reader_goes_on(in))
        return false;
    if (kind == FTS_D && !m.is_clutter)
        return true;
    if (kind == FTS_D)
        fts_set(walk, entry, FTS_SKIP);
    if (m.role == ROLE_SKIPPED)
        return tar_append(in, archive, name, (span){.bytes = (const unsigned char *)""});
    return pack_file(in, archive, entry->fts_path, name);
}

bool folder_pack(importer *in, const char *path, span *archive) {
    spool *packed = reader_spool(in);
    char *roots[] = {reader_copy(in, path, strlen(path)), NULL};
    if (!packed || !roots[0])
        return false;
    FTS *walk = fts_open(roots, FTS_LOGICAL | FTS_NOCHDIR, NULL);
    if (!walk)
        return problem_from_errno(in->problem, errno, "read the folder");
    bool ok = true;
    for (FTSENT *entry; ok && (entry = fts_read(walk));) {
        const char *name = entry->fts_path + (entry->fts_level ? strlen(path) : 0);
        ok = pack_entry(in, packed, walk, entry, name + strspn(name, "/"));
    }
    fts_close(walk);
    return ok &&
           (packed->size > 0 || reader_invalid(in, "The zip or folder holds no data files.")) &&
           spool_span(packed, archive, in->problem);
}

/* Other programs have .hdr files too, and those are no concern of the file beside them. */
static bool is_header(const char *path) {
    char start[4] = "";
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    const bool is_read = fd >= 0 && read(fd, start, sizeof start) == sizeof start;
    if (fd >= 0)
        close(fd);
    return is_read &&
           memcmp(start, name_ends_with(path, ".hdr") ? "ENVI" : "MATL", sizeof start) == 0;
}

/* `*other` stays NULL if the file has no partner. */
static bool find_partner(importer *in, const char *path, const char **other) {
    const char *name = member_file_name(path),
               *folder = reader_copy(in, path, (size_t)(name - path));
    DIR *listing = folder ? opendir(*folder ? folder : ".") : NULL;
    bool ok = folder;
    for (const struct dirent *entry; ok && listing && !*other && (entry = readdir(listing));) {
        const bool has_values = is_partner(name, entry->d_name);
        if (entry->d_type == DT_DIR || (!has_values && !is_partner(entry->d_name, name)))
            continue;
        char *whole = reader_allocate(in, strlen(folder) + strlen(entry->d_name) + 1, 1);
        ok = whole;
        if (whole)
            memcpy(stpcpy(whole, folder), entry->d_name, strlen(entry->d_name));
        *other = whole && is_header(has_values ? path : whole) ? whole : NULL;
    }
    if (listing)
        closedir(listing);
    return ok;
}

bool folder_pack_pair(importer *in, const char *path, span *file) {
    const char *other = NULL;
    if (!find_partner(in, path, &other))
        return false;
    spool *packed = other ? reader_spool(in) : NULL;
    return !other || (packed && tar_append(in, packed, member_file_name(path), *file) &&
                      pack_file(in, packed, other, member_file_name(other)) &&
                      spool_span(packed, file, in->problem));
}
