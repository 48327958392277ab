#include "api/formats/collections/pairing.h"

#include "api/formats/reading/paths.h"

#include <string.h>
#include <strings.h>

/* No photometer reads this high, so such a spectrum is transmittance or an emission scan. */
static const double HIGHEST_ABSORBANCE = 20;

#define ABSORBANCE_WORDS WORDS("abs", "absorb*", "uv", "uvvis")

/* A name less words such as "abs" and "eem" at either end. */
static const char *core_of(const char *key, size_t *size) {
    static const char *const TAGS[] = {"absorbance", "spectrum", "uvvis", "blank",
                                       "abs",        "eem",      "uv"};
    *size = strlen(key);
    for (size_t i = 0; i < sizeof TAGS / sizeof *TAGS; i++) {
        const size_t tag = strlen(TAGS[i]);
        if (*size > tag && strncmp(key + *size - tag, TAGS[i], tag) == 0) {
            *size -= tag;
        } else if (*size > tag && strncmp(key, TAGS[i], tag) == 0) {
            key += tag;
            *size -= tag;
        }
        for (; *size > 1 && strchr(" _-.", *key); --*size)
            key++;
        while (*size > 1 && strchr(" _-.", key[*size - 1]))
            --*size;
    }
    return key;
}

static size_t shared_start(const char *a, const char *b) {
    size_t size = 0;
    for (size_t i = 0; a[i] && a[i] == b[i]; i++)
        size = a[i] == '/' ? i + 1 : size;
    return size;
}

typedef struct core_name {
    const char *text;
    size_t size;
} core_name;

/* 0 if the companion is not for this sample; otherwise more the surer that is. */
static size_t merit_of(const measurement *sample, const measurement *other, bool has_its_name,
                       bool has_own_samples) {
    const size_t shared = shared_start(sample->folder, other->folder);
    const bool is_in_file = sample->file->sheet && *sample->file->path &&
                            strcmp(sample->file->path, other->file->path) == 0;
    if (has_its_name || is_in_file)
        return 10000 * (size_t)(1 + has_its_name) + shared;
    /* A blank that lies with other samples is theirs, unless this one's folder is inside that. */
    return other->role == ROLE_BLANK && (!has_own_samples || !other->folder[shared])
               ? 1 + 2 * shared + !other->folder[shared]
               : 0;
}

static measurement *best_for(const collection *c, const measurement *sample, const core_name *cores,
                             const bool *has_samples, member_role role) {
    measurement *best = NULL;
    size_t best_merit = 0;
    const core_name *own = &cores[sample - c->all];
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (m->role != role && !(role == ROLE_ABSORBANCE && m->role == ROLE_OPEN))
            continue;
        const core_name *core = &cores[m - c->all];
        const bool has_its_name =
            core->size == own->size && memcmp(core->text, own->text, own->size) == 0;
        const size_t merit = merit_of(sample, m, has_its_name, has_samples[m - c->all]);
        if (merit > 0 && merit >= best_merit) {
            best = merit > best_merit ? m : NULL;
            best_merit = merit;
        }
    }
    return best;
}

static bool check_spectrum(collection *c, measurement *m) {
    const double *cells = stack_load(&c->arrays, &m->item);
    for (size_t i = 0; cells && i < m->item.shape[0]; i++)
        if (cells[i] > HIGHEST_ABSORBANCE)
            measurement_skip(m, "is a spectrum whose values are too high to be absorbance");
    return cells;
}

static void warn_of_unpaired(const collection *c, member_role role) {
    char names[400] = "";
    bool has_any = false;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        has_any |= m->role == role;
        if (m->role == ROLE_SAMPLE && !(role == ROLE_BLANK ? m->blank : m->spectrum))
            list_append(names, sizeof names, "%.60s", m->label);
    }
    if (has_any && *names)
        reader_warn(c->in,
                    "It is not clear which %s goes with these samples: %s. A log can say so.",
                    role == ROLE_BLANK ? "blank" : "absorbance spectrum", names);
}

bool pairing_complete(collection *c) {
    core_name *cores = reader_allocate(c->in, c->count, sizeof *cores);
    bool *has_samples = reader_allocate(c->in, c->count, sizeof *has_samples),
         has_companions = false;
    if (!cores || !has_samples)
        return false;
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        cores[m - c->all].text = core_of(m->base_key, &cores[m - c->all].size);
        if (m->role == ROLE_OPEN && !check_spectrum(c, m))
            return false;
        has_companions |=
            m->role == ROLE_OPEN || m->role == ROLE_BLANK || m->role == ROLE_ABSORBANCE;
        for (size_t i = 0; m->role == ROLE_BLANK && i < c->count && !has_samples[m - c->all]; i++)
            has_samples[m - c->all] =
                c->all[i].role == ROLE_SAMPLE && strcmp(c->all[i].folder, m->folder) == 0;
    }
    for (measurement *m = c->all; m < measurements_end(c); m++) {
        if (m->role != ROLE_SAMPLE || !has_companions)
            continue;
        if (!(m->logged_roles >> ROLE_BLANK & 1))
            m->blank = best_for(c, m, cores, has_samples, ROLE_BLANK);
        if (!(m->logged_roles >> ROLE_ABSORBANCE & 1))
            m->spectrum = best_for(c, m, cores, has_samples, ROLE_ABSORBANCE);
        if (m->spectrum)
            m->spectrum->role = ROLE_ABSORBANCE;
    }
    for (measurement *m = c->all; m < measurements_end(c); m++)
        if (m->role == ROLE_OPEN)
            measurement_skip(m, "is a spectrum that goes with no sample");
    warn_of_unpaired(c, ROLE_BLANK);
    warn_of_unpaired(c, ROLE_ABSORBANCE);
    return true;
}

static bool names_samples(const collection *c, const measurement *table) {
    const json_t *labels = item_labels(&table->item, 1);
    size_t named = 0;
    for (size_t i = 0; i < json_array_size(labels); i++) {
        number_text space;
        const char *label = label_text(json_array_get(labels, i), &space);
        bool is_named = false;
        for (size_t k = 0; k < c->count && !is_named; k++)
            is_named = strcasecmp(c->all[k].label, label) == 0 &&
                       measurement_kind(&c->all[k]) == KIND_OF_LANDSCAPE;
        named += is_named;
    }
    return 2 * named > json_array_size(labels);
}

static bool split_spectra(collection *c, size_t place) {
    const measurement table = c->all[place];
    const size_t length = table.item.shape[0], count = table.item.shape[1];
    json_t *modes = item_modes(c->in, NULL, item_labels(&table.item, 0), NULL, NULL);
    const double *cells = modes ? stack_load(&c->arrays, &table.item) : NULL;
    double *column = cells ? stack_buffer(&c->arrays, 1, length) : NULL;
    for (size_t i = 0; column && i < count; i++) {
        number_text space;
        const char *label = reader_format(
            c->in, "%s", label_text(json_array_get(item_labels(&table.item, 1), i), &space));
        measurement *m = label ? measurement_add(c, table.file, label) : NULL;
        if (!m)
            return false;
        m->item = (stack_item){.name = m->item.name, .order = 1, .shape = {length}, .modes = modes};
        for (size_t row = 0; row < length; row++)
            column[row] = cells[row * count + i];
        if (!stack_fill_from(&c->arrays, &m->item, column))
            return false;
    }
    measurement_skip(&c->all[place], "holds spectra that go with no sample");
    return column;
}

bool pairing_split_spectra(collection *c) {
    for (size_t i = 0, count = c->count; i < count; i++) {
        const measurement *m = &c->all[i];
        const json_t *axis = item_labels(&m->item, 0), *names = item_labels(&m->item, 1);
        if (m->item.order != 2 || is_spectrum(m) || !axis || !names || !labels_are_numbers(axis))
            continue;
        const bool may_be = m->role == ROLE_OPEN &&
                            (!labels_are_numbers(names) || has_word(m->label, ABSORBANCE_WORDS));
        if ((m->role == ROLE_ABSORBANCE || (may_be && names_samples(c, m))) && !split_spectra(c, i))
            return false;
    }
    return true;
}
