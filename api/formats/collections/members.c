#include "api/formats/collections/members.h"

#include "api/formats/reading/format.h"
#include "api/formats/reading/paths.h"
#include "api/formats/text/encoding.h"
#include "api/formats/text/levels.h"
#include "api/json.h"

#include <fnmatch.h>
#include <string.h>
#include <strings.h>

enum { MAX_MEMBERS = 1000000 };

/* Programs that save their own files as zips, told by a member's name. */
static const struct {
    const char *member, *what, *advice;
} DISGUISES[] = {
    {"[Content_Types].xml", "an Office document (xlsb, docx, or an unpacked xlsx)",
     "Save the table as xlsx or CSV."},
    {"META-INF/manifest.xml", "an OpenDocument file (ods)", "Save it as xlsx."},
    {"Index/Document.iwa", "an Apple Numbers file", "Export the sheet as CSV."},
    {"data.pkl", "a PyTorch file", "Save the tensor with numpy.save."},
    {".zarray", "a Zarr store", "Save the array with numpy.save, or as NetCDF-4."},
    {".zgroup", "a Zarr store", "Save the array with numpy.save, or as NetCDF-4."},
    {"zarr.json", "a Zarr store", "Save the array with numpy.save, or as NetCDF-4."},
};

/* What macOS, Windows and office programs leave in folders, as patterns for any part of a path. */
static const char *const CLUTTER[] = {".[!.]*",
                                      "__MACOSX",
                                      "Thumbs.db",
                                      "ehthumbs*.db",
                                      "desktop.ini",
                                      "Icon\r",
                                      "Icon\uF00D",
                                      "$RECYCLE.BIN",
                                      "System Volume Information",
                                      "@eaDir",
                                      "*Zone.Identifier",
                                      "*.lnk",
                                      "~$*",
                                      "*~"};

/* What comes along with data without being part of it. */
static const char *const BYSTANDERS[] = {
    ".md", ".pdf", ".doc", ".docx", ".rtf",   ".html", ".png",  ".jpg", ".jpeg", ".log", ".xml",
    ".m",  ".py",  ".r",   ".rmd",  ".ipynb", ".ppt",  ".pptx", ".svg", ".gif",  ".opj", ".ogw"};

static const char *const ROLE_NAMES[] = {
    [ROLE_OPEN] = "sample",           [ROLE_SAMPLE] = "sample", [ROLE_BLANK] = "blank",
    [ROLE_ABSORBANCE] = "absorbance", [ROLE_LOG] = "log",       [ROLE_PART] = "part",
    [ROLE_SKIPPED] = "skipped"};

bool members_start(member_set *set, importer *in) {
    *set = (member_set){.in = in, .names = reader_spool(in)};
    return set->names;
}

bool members_add(member_set *set, const char *name, size_t size, span contents) {
    importer *in = set->in;
    if (set->count == MAX_MEMBERS)
        return problem_set(in->problem, PROBLEM_TOO_LARGE, NULL,
                           "There are more than %d files, which is the limit.", MAX_MEMBERS);
    set->members = reader_grow(in, set->members, set->count, sizeof *set->members);
    if (!set->members)
        return false;
    set->members[set->count++] = (member){.contents = contents};
    return spool_append(set->names, name, strnlen(name, size), in->problem) &&
           spool_append(set->names, "", 1, in->problem);
}

void member_skip(member *m, const char *reason) {
    m->role = ROLE_SKIPPED;
    m->reason = reason;
}

static bool check_disguise(importer *in, const char *path) {
    for (size_t i = 0; i < sizeof DISGUISES / sizeof *DISGUISES; i++)
        if (strcmp(path, DISGUISES[i].member) == 0 ||
            strcmp(member_file_name(path), DISGUISES[i].member) == 0)
            return refuse_format(in, DISGUISES[i].what, DISGUISES[i].advice);
    return true;
}

/* Whether the pattern matches some run of the path's parts: the file, a folder, or several. */
static bool path_matches(const char *pattern, const char *path, int flags) {
    for (const char *at = path; fnmatch(pattern, at, flags | FNM_LEADING_DIR | FNM_CASEFOLD) != 0;
         at++) {
        at = strchr(at, '/');
        if (!at)
            return false;
    }
    return true;
}

static bool is_clutter(const char *path) {
    for (size_t i = 0; i < sizeof CLUTTER / sizeof *CLUTTER; i++)
        if (path_matches(CLUTTER[i], path, FNM_PATHNAME))
            return true;
    return *member_file_name(path) == '~';
}

static bool is_bystander(const char *path) {
    const char *name = member_file_name(path);
    bool bystander = strncasecmp(name, "readme", 6) == 0 || strncasecmp(name, "licen", 5) == 0;
    for (size_t i = 0; i < sizeof BYSTANDERS / sizeof *BYSTANDERS; i++)
        bystander |= name_ends_with(name, BYSTANDERS[i]);
    return bystander && !name_ends_with(name, ".npy");
}

/* A pattern may leave out the extension, and may end a folder's name with a slash. */
static bool option_matches(importer *in, read_option option, const member *m, bool *matches) {
    *matches = false;
    if (!reader_option(in, option))
        return true;
    const json_t *patterns = reader_option_list(in, option);
    const char *name = folded_name(in, m->name, strlen(m->name));
    const char *stem = folded_name(in, m->path, path_stem_size(m->path));
    for (size_t i = 0; patterns && name && stem && i < json_array_size(patterns); i++) {
        const char *text = json_string_value(json_array_get(patterns, i));
        text += strncmp(text, "./", 2) == 0 ? 2 : 0;
        const char *pattern = folded_name(in, text, strlen(text) - name_ends_with(text, "/"));
        if (!pattern)
            return false;
        *matches |= path_matches(pattern, name, 0) || path_matches(pattern, stem, 0);
    }
    return patterns && name && stem;
}

bool member_classify(importer *in, member *m) {
    /* The first that matches wins, so that samples=*.csv can go with blanks=*blank*. */
    static const struct {
        read_option option;
        member_role role;
    } OPTIONS[] = {{READ_LOG, ROLE_LOG},
                   {READ_BLANKS, ROLE_BLANK},
                   {READ_ABSORBANCE, ROLE_ABSORBANCE},
                   {READ_SAMPLES, ROLE_SAMPLE}};
    m->role = ROLE_OPEN;
    m->is_chosen = false;
    m->is_clutter = is_clutter(m->path);
    if (m->is_clutter) {
        member_skip(m, "is a hidden or system file");
        return true;
    }
    for (size_t i = 0; i < sizeof OPTIONS / sizeof *OPTIONS && !m->is_chosen; i++) {
        if (!option_matches(in, OPTIONS[i].option, m, &m->is_chosen))
            return false;
        m->role = m->is_chosen ? OPTIONS[i].role : ROLE_OPEN;
    }
    if (is_bystander(m->path) && m->role != ROLE_LOG)
        member_skip(m, "does not look like data");
    return true;
}

bool members_name(member_set *set) {
    importer *in = set->in;
    span names;
    if (!spool_span(set->names, &names, in->problem) || !names_decode(in, &names))
        return false;
    char *next = reader_allocate(in, names.size + set->count + 1, 1);
    if (!next || !span_read(names, 0, next, names.size, in->problem))
        return false;
    for (char *at = next; at < next + names.size; at++)
        *at = (char)(*at == '\\' ? '/' : *at);
    for (member *m = set->members; m < members_end(set); m++, next += strlen(next) + 1) {
        m->path = m->name = next + (strncmp(next, "./", 2) == 0 ? 2 : 0);
        if (!check_disguise(in, m->path) || !member_classify(in, m))
            return false;
    }
    return true;
}

void members_report(const member_set *set) {
    char bystanders[512] = "", others[900] = "";
    json_t *files = json_array();
    for (const member *m = set->members; m < members_end(set); m++) {
        const bool is_skipped = m->role == ROLE_SKIPPED;
        files = json_appended(files, json_pack("{s:o, s:s, s:o*}", "path", json_text(m->name),
                                               "role", ROLE_NAMES[m->role], "reason",
                                               is_skipped ? json_text(m->reason) : NULL));
        if (is_skipped && !m->is_clutter && is_bystander(m->path))
            list_append(bystanders, sizeof bystanders, "%.100s", m->name);
        else if (is_skipped && !m->is_clutter)
            list_append(others, sizeof others, "%.100s (it %.150s)", m->name, m->reason);
    }
    if (set->count > 1)
        reader_set(set->in, "files", files);
    else
        json_decref(files);
    if (*bystanders)
        reader_warn(set->in, "These files do not look like data, and were skipped: %s.",
                    bystanders);
    if (*others)
        reader_warn(set->in, "These were skipped: %s.", others);
}

/* A limit that was passed, or a fault of the machine, is no property of one file. */
bool member_keep_failure(importer *in, member *file, api_problem *problem) {
    const int status = problem->status;
    if (status != PROBLEM_MALFORMED && status != PROBLEM_UNSUPPORTED && status != PROBLEM_INVALID) {
        problem_set(in->problem, status, NULL, "%.200s: %s", file->name, problem->detail);
        problem_clear(problem);
        return false;
    }
    if (problem->extra && !reader_keep(in, problem->extra))
        return false;
    file->failure = reader_allocate(in, 1, sizeof *file->failure);
    if (file->failure)
        *file->failure = *problem;
    return file->failure;
}
