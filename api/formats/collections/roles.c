#include "api/formats/collections/roles.h"

#include "api/formats/collections/pairing.h"
#include "api/formats/collections/sample_log.h"
#include "api/formats/collections/scan_folders.h"
#include "api/formats/reading/paths.h"
#include "api/json.h"

#include <string.h>
#include <strings.h>

#define BLANK_WORDS WORDS("blank*", "dblank*", "blanco", "blanc")
#define WATER_WORDS WORDS("blk", "mq", "milli*", "nano", "nanopure", "ultrapure", "di", "dw")

/* How an Aqualog ends the names of what it exports, in its newer software and its older. */
static const struct {
    const char *end;
    member_role role;
    bool is_processed;
} SUFFIXES[] = {
    {"sem", ROLE_SAMPLE, false},
    {"pem", ROLE_SAMPLE, true},
    {"bem", ROLE_BLANK, false},
    {"abs", ROLE_ABSORBANCE, false},
    {"pct", ROLE_SKIPPED, false},
    {"waterfall plot sample", ROLE_SAMPLE, false},
    {"sample - blank waterfall plot", ROLE_SAMPLE, true},
    {"processed graph", ROLE_SAMPLE, true},
    {"waterfall plot blank", ROLE_BLANK, false},
    {"abs spectra graphs", ROLE_ABSORBANCE, false},
    {"% transmittance graphs", ROLE_SKIPPED, false},
};
enum { SUFFIX_COUNT = sizeof SUFFIXES / sizeof *SUFFIXES };

bool is_called_notes(const member *file) {
    return has_word(member_file_name(file->name),
                    WORDS("note", "notes", "readme", "log", "logbook", "samplelog", "info", "meta*",
                          "protocol", "method*", "comment*", "summary", "settings", "about",
                          "legend"));
}

/* A set of nothing but plain matrices with the same labels is one tensor, whatever their names. */
static bool is_uniform(const collection *c) {
    for (const member *file = c->files->members; file < members_end(c->files); file++) {
        const char *format = json_string_value(json_object_get(file->about, "format"));
        if (file->role != ROLE_SKIPPED &&
            (file->is_sheet || !format || strcmp(format, "matrix") != 0))
            return false;
    }
    for (measurement *m = c->all; m < measurements_end(c); m++)
        for (int mode = 0; mode < 2; mode++)
            if (m->item.shape[mode] != c->all->item.shape[mode] ||
                (item_labels(&m->item, mode) &&
                 !json_equal(item_labels(&m->item, mode), item_labels(&c->all->item, mode))))
                return false;
    return !c->has_joined_scans;
}

static size_t suffix_of(const measurement *m) {
    size_t i = 0;
    while (i < SUFFIX_COUNT && !name_ends_with(m->key, SUFFIXES[i].end))
        i++;
    return i;
}

/* The raw export is taken where there is one: what was done to it since is not on record. */
static void choose_raw_exports(collection *c) {
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (suffix_of(m) == SUFFIX_COUNT || !SUFFIXES[suffix_of(m)].is_processed ||
            m->role == ROLE_SKIPPED)
            continue;
        for (measurement *raw = c->all; raw < measurements_end(c); raw++)
            if (m->role == ROLE_OPEN && raw != m && strcmp(raw->base_key, m->base_key) == 0 &&
                strcmp(raw->folder, m->folder) == 0 && suffix_of(raw) < SUFFIX_COUNT &&
                SUFFIXES[suffix_of(raw)].role == ROLE_SAMPLE &&
                !SUFFIXES[suffix_of(raw)].is_processed)
                measurement_skip(m, "is the processed export of a sample whose raw one was taken");
        if (m->role != ROLE_SKIPPED)
            reader_warn(c->in,
                        "Processed exports, such as PEM files, may have had corrections that "
                        "they do not record, such as that of the inner filter effect.");
    }
}

static bool apply_suffixes(collection *c) {
    bool is_aqualog = false;
    for (measurement *m = c->all; m < measurements_end(c); m++)
        is_aqualog |= suffix_of(m) < SUFFIX_COUNT && SUFFIXES[suffix_of(m)].role == ROLE_SAMPLE &&
                      measurement_kind(m) == KIND_OF_LANDSCAPE;
    if (!is_aqualog)
        return true;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        const size_t i = suffix_of(m);
        if (i == SUFFIX_COUNT)
            continue;
        size_t size = strlen(m->key) - strlen(SUFFIXES[i].end);
        while (size > 0 && strchr(" -_", m->key[size - 1]))
            size--;
        m->base_key = reader_copy(c->in, m->key, size);
        if (!m->base_key)
            return false;
        if (m->role == ROLE_OPEN && SUFFIXES[i].role == ROLE_SKIPPED)
            measurement_skip(m, "is transmittance");
        else if (m->role == ROLE_OPEN && SUFFIXES[i].role != ROLE_SAMPLE)
            m->role = SUFFIXES[i].role;
        if (m->item.order == 2 && !is_spectrum(m) && !item_role(&m->item, 0)) {
            m->item.modes = item_modes(c->in, "emission", item_labels(&m->item, 0), "excitation",
                                       item_labels(&m->item, 1));
            if (!m->item.modes)
                return false;
        }
    }
    if (!c->in->options.text[READ_SAMPLES])
        choose_raw_exports(c);
    return true;
}

/* How much a measurement counts towards its kind being that of the samples. */
static double vote_of(const measurement *m, bool has_landscapes) {
    if (m->role != ROLE_OPEN)
        return m->role == ROLE_SAMPLE ? 1e12 : 0;
    return is_called_notes(m->file) ? 1e-12 : has_landscapes && is_spectrum(m) ? 1e-6 : 1;
}

/* `*rival` is one of another kind that is just as common, or NULL. */
static const measurement *commonest_kind(const collection *c, const measurement **rival) {
    enum { KINDS = 32 };
    struct {
        const measurement *first;
        double votes;
    } kinds[KINDS] = {0};
    bool has_landscapes = false;
    for (measurement *m = c->all; m < measurements_end(c); m++)
        has_landscapes |= m->role == ROLE_OPEN && !is_called_notes(m->file) &&
                          measurement_kind(m) == KIND_OF_LANDSCAPE;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        size_t i = 0;
        while (i + 1 < KINDS && kinds[i].first &&
               measurement_kind(kinds[i].first) != measurement_kind(m))
            i++;
        kinds[i].first = kinds[i].first ? kinds[i].first : m;
        kinds[i].votes += vote_of(m, has_landscapes);
    }
    size_t best = 0;
    for (size_t i = 1; i < KINDS; i++)
        best = kinds[i].votes > kinds[best].votes ? i : best;
    for (size_t i = 0; i < KINDS; i++)
        if (i != best && kinds[i].votes == kinds[best].votes && kinds[i].votes >= 1)
            *rival = kinds[i].first;
    return kinds[best].votes > 0 ? kinds[best].first : NULL;
}

static bool shares_grid(const collection *c, const measurement *m) {
    for (measurement *other = c->all; other < measurements_end(c); other++)
        if (other != m && other->item.order == m->item.order &&
            memcmp(other->item.shape, m->item.shape, sizeof m->item.shape) == 0)
            return true;
    return false;
}

/* A log is among the members that could not be read, or that are unlike the samples. */
static bool find_logs(collection *c, uint64_t kind) {
    for (member *file = c->files->members; file < members_end(c->files); file++) {
        const bool is_candidate = c->in->options.text[READ_LOG]
                                      ? file->role == ROLE_LOG
                                      : file->role == ROLE_OPEN && file->failure;
        if (is_candidate && !sample_log_try(c, file, kind))
            return false;
    }
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (m->role != ROLE_OPEN || measurement_kind(m) == KIND_OF_LANDSCAPE || m->file->leader ||
            m->file->role != ROLE_OPEN || c->in->options.text[READ_LOG] ||
            ((measurement_kind(m) == kind || is_spectrum(m)) && shares_grid(c, m)))
            continue;
        if (!sample_log_try(c, m->file, kind))
            return false;
        m->role = m->file->role;
    }
    return true;
}

static bool is_called(const measurement *m, const char *const *words) {
    return has_word(m->label, words) || has_word(m->folder, words);
}

/* Samples that are called blanks are taken for blanks, unless `only_warns`, or a log has them. */
static void find_blanks(collection *c, bool only_warns) {
    char taken[400] = "", kept[400] = "";
    size_t plain = 0, unlike_water = 0;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        plain += m->role == ROLE_SAMPLE && !is_called(m, BLANK_WORDS);
        unlike_water += m->role == ROLE_SAMPLE && !has_word(m->label, WATER_WORDS);
    }
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (m->role != ROLE_SAMPLE || m->file->is_chosen || plain == 0)
            continue;
        const bool is_blank = is_called(m, BLANK_WORDS);
        if (is_blank && !only_warns && !m->log) {
            m->role = ROLE_BLANK;
            list_append(taken, sizeof taken, "%.60s", m->item.name);
        } else if (is_blank || (!m->log && unlike_water && has_word(m->label, WATER_WORDS)) ||
                   (suffix_of(m) < SUFFIX_COUNT && SUFFIXES[suffix_of(m)].role == ROLE_BLANK)) {
            list_append(kept, sizeof kept, "%.60s", m->item.name);
        }
    }
    if (*taken)
        reader_warn(c->in,
                    "These were taken for blanks by their names: %s. If they are samples, name "
                    "them with samples.",
                    taken);
    if (*kept)
        reader_warn(
            c->in,
            "These look like blanks, but were read as samples: %s. If they are blanks, name them "
            "with blanks, as in blanks=*blank*.",
            kept);
}

/* One of the samples' size is a sample, even if its labels are of another kind. */
static bool is_like(const measurement *m, const measurement *typical) {
    return measurement_kind(m) == measurement_kind(typical) ||
           (m->item.order == typical->item.order && !is_spectrum(m) && !is_spectrum(typical) &&
            !is_called_notes(m->file) &&
            memcmp(m->item.shape, typical->item.shape, sizeof m->item.shape) == 0);
}

static bool settle_the_rest(collection *c, const measurement *typical) {
    const bool are_chosen = c->in->options.text[READ_SAMPLES];
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        const bool is_alike = is_like(m, typical);
        if (m->file->is_chosen &&
            (m->role == ROLE_ABSORBANCE ? !is_spectrum(m) : m->role < ROLE_LOG && !is_alike) &&
            !is_called_notes(m->file))
            return reader_invalid(c->in, "%.200s holds a %s array, which is not like %s.",
                                  m->item.name, shape_as_text(m->item.order, m->item.shape).text,
                                  m->role == ROLE_ABSORBANCE ? "a spectrum" : "the samples");
        if (m->role >= ROLE_LOG || (is_spectrum(m) && (m->role == ROLE_ABSORBANCE || !is_alike)))
            continue;
        if (!is_alike || m->role == ROLE_ABSORBANCE ||
            (m->role == ROLE_OPEN && is_called_notes(m->file) && c->count > 1 &&
             !shares_grid(c, m)))
            measurement_skip(m, "holds an array of another kind than the samples'");
        else if (are_chosen && m->role != ROLE_BLANK && !m->file->is_chosen)
            measurement_skip(m, "does not match the option samples");
        else if (m->role == ROLE_OPEN)
            m->role = ROLE_SAMPLE;
    }
    return true;
}

static void warn_of_unlogged(collection *c) {
    char names[400] = "";
    bool has_log = false;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        has_log |= m->log != NULL;
        if (m->role == ROLE_SAMPLE && !m->log)
            list_append(names, sizeof names, "%.60s", m->item.name);
    }
    if (has_log && *names)
        reader_warn(c->in, "The log has no row for these, which were read as samples: %s.", names);
}

/* A file has the role of the first of its measurements that is kept, and scans that of their
 * sample. */
static void cast_members(collection *c) {
    for (measurement *m = c->all; m < measurements_end(c); m++)
        if (m->role == ROLE_SKIPPED)
            member_skip(m->file, m->reason);
    for (size_t i = c->count; i-- > 0;)
        if (c->all[i].role != ROLE_SKIPPED)
            c->all[i].file->role = c->all[i].role;
    for (member *file = c->files->members; file < members_end(c->files); file++)
        if (file->leader) {
            file->role = file->leader->role;
            file->reason = file->leader->reason;
        }
}

static bool refuse_rivals(collection *c, const measurement *one, const measurement *other) {
    const read_option option = *one->file->path ? READ_SAMPLES : READ_SHEET;
    return option_problem(
        c->in->problem, option,
        "%.200s (%s) and %.200s (%s) hold different kinds of data. Choose with %s.", one->item.name,
        shape_as_text(one->item.order, one->item.shape).text, other->item.name,
        shape_as_text(other->item.order, other->item.shape).text, read_option_table[option].name);
}

bool roles_assign(collection *c) {
    if (!scan_folders_join(c))
        return false;
    const bool keeps_all = is_uniform(c) && !c->in->options.text[READ_BLANKS];
    if (!keeps_all && (!apply_suffixes(c) || !pairing_split_spectra(c)))
        return false;
    const measurement *rival = NULL, *typical = commonest_kind(c, &rival);
    if (!typical)
        return true;
    if (!keeps_all && !find_logs(c, measurement_kind(typical)))
        return false;
    /* With the logs out of the way, the vote may be clear. */
    if (rival && !find_logs(c, measurement_kind(rival)))
        return false;
    rival = NULL;
    typical = commonest_kind(c, &rival);
    if (!typical)
        return true;
    if (rival)
        return refuse_rivals(c, typical, rival);
    if (!settle_the_rest(c, typical))
        return false;
    find_blanks(c, keeps_all || c->in->is_member || c->in->options.text[READ_BLANKS] ||
                       measurement_kind(typical) != KIND_OF_LANDSCAPE);
    warn_of_unlogged(c);
    if (!pairing_complete(c))
        return false;
    cast_members(c);
    return true;
}
