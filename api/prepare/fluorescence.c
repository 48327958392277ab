#include "api/prepare/fluorescence.h"

#include "api/prepare/modes.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { SURVEYED_SAMPLES = 16, LARGEST_MATRIX = 1 << 20, LARGEST_METADATA = 4 << 20 };

static const double SHORTEST_LIGHT = 150, LONGEST_LIGHT = 1700;

/* A ridge is looked for this close to a band's centre, and compared with cells this far from it. */
static const double CREST_NM = 8, FLANK_NM = 15;

/* Scatter with less of the sum of squares than this adds under 0.032 to a relative error. */
static const double HARMLESS_SHARE = 1e-3;

double scatter_centre(scatter_band band, double excitation, double shift) {
    const bool is_raman = band == RAMAN_FIRST || band == RAMAN_SECOND;
    const double first = is_raman ? 1 / (1 / excitation - shift * 1e-7) : excitation;
    return band == RAYLEIGH_SECOND || band == RAMAN_SECOND ? 2 * first : first;
}

/* ---- By the modes ---- */

bool mode_has_wavelengths(const json_t *modes, int mode) {
    const size_t length = json_array_size(mode_member(modes, mode, "labels"));
    for (size_t i = 0; i < length; i++) {
        const double label = mode_number(modes, mode, i);
        if (!(label >= SHORTEST_LIGHT && label <= LONGEST_LIGHT))
            return false;
    }
    return length > 0;
}

/* Whether the name has the word, or its first two letters as in "Em", "em_nm" or "EmAx". */
static bool name_says(const char *name, const char *word) {
    static const char *const ENDINGS[] = {"", "ax", "axis", "wl", "wave", "wavelength", "nm"};
    for (const char *at = name; *at; at++) {
        if (at > name && isalpha((unsigned char)at[-1]))
            continue;
        size_t size = 0;
        while (isalpha((unsigned char)at[size]))
            size++;
        if (size >= 3 && size <= strlen(word) && strncasecmp(at, word, size) == 0)
            return true;
        for (size_t i = 0; i < sizeof ENDINGS / sizeof *ENDINGS; i++)
            if (size == 2 + strlen(ENDINGS[i]) && strncasecmp(at, word, 2) == 0 &&
                strncasecmp(at + 2, ENDINGS[i], size - 2) == 0)
                return true;
    }
    return strcasestr(name, word) != NULL;
}

/* The one mode of wavelengths that has this role or is named for it, or -1. */
static int mode_called(const json_t *modes, const char *role) {
    int found = -1, count = 0;
    for (int mode = 0; mode < (int)json_array_size(modes); mode++) {
        const char *name = json_string_value(mode_member(modes, mode, "name"));
        const bool is_called = mode_member(modes, mode, "role") ? mode_has_role(modes, mode, role)
                                                                : name && name_says(name, role);
        if (is_called && mode_has_wavelengths(modes, mode)) {
            found = mode;
            count++;
        }
    }
    return count == 1 ? found : -1;
}

/* The only mode of wavelengths besides `known`, or -1. Samples may be numbered like wavelengths. */
static int other_wavelengths(const json_t *modes, int known) {
    const int order = (int)json_array_size(modes);
    int found = -1, count = 0;
    for (int mode = 0; mode < order; mode++)
        if (mode != known && mode_has_wavelengths(modes, mode) &&
            (found < 0 || mode != modes_sample(modes))) {
            count += found < 0 || found != modes_sample(modes);
            found = mode;
        }
    return count == 1 ? found : -1;
}

static bool assign(const json_t *modes, int emission, int excitation, eem_modes *found) {
    if (emission < 0 || excitation < 0 || emission == excitation)
        return false;
    int sample = modes_sample(modes);
    if (sample == emission || sample == excitation)
        for (sample = 0; sample == emission || sample == excitation;)
            sample++;
    *found = (eem_modes){sample < (int)json_array_size(modes) ? sample : -1, emission, excitation};
    return true;
}

bool fluorescence_modes_given(const json_t *modes, int emission, eem_modes *found) {
    const int named = mode_called(modes, "excitation");
    return emission >= 0 && mode_has_wavelengths(modes, emission) &&
           assign(modes, emission,
                  named >= 0 && named != emission ? named : other_wavelengths(modes, emission),
                  found);
}

static bool modes_by_name(const json_t *modes, eem_modes *found) {
    const int emission = mode_called(modes, "emission");
    const int excitation = mode_called(modes, "excitation");
    if (emission >= 0)
        return emission != excitation && fluorescence_modes_given(modes, emission, found);
    return excitation >= 0 &&
           assign(modes, other_wavelengths(modes, excitation), excitation, found);
}

/* ---- By the values ---- */

/* The mean size of each cell over some samples, with rows taken for emission. */
typedef struct landscape {
    size_t rows, columns;
    double *emission, *excitation, *cells;
    double noise, squares;
} landscape;

typedef struct scatter_evidence {
    bool has[SCATTER_BAND_COUNT];
    double share;           /* of the sum of squares that is in the ridges */
    bool glows_red_of_lamp; /* as fluorescence does, and hardly on the other side */
} scatter_evidence;

static size_t stride_of(const polyad_tensor *tensor, int mode) {
    return polyad_cell_count(tensor->order - mode - 1, tensor->shape + mode + 1);
}

/* Where the matrix with this number begins, counting over all the other modes. */
static size_t matrix_start(const polyad_tensor *tensor, const eem_modes *eem, size_t number) {
    size_t start = 0;
    for (int mode = tensor->order; mode-- > 0;)
        if (mode != eem->emission && mode != eem->excitation) {
            start += number % tensor->shape[mode] * stride_of(tensor, mode);
            number /= tensor->shape[mode];
        }
    return start;
}

static void average_samples(const polyad_tensor *tensor, const eem_modes *eem, landscape *land) {
    const size_t cells = land->rows * land->columns;
    const size_t matrices = polyad_cell_count(tensor->order, tensor->shape) / cells;
    const size_t taken = matrices < SURVEYED_SAMPLES ? matrices : SURVEYED_SAMPLES;
    const size_t down = stride_of(tensor, eem->emission),
                 across = stride_of(tensor, eem->excitation);
    size_t starts[SURVEYED_SAMPLES];
    for (size_t i = 0; i < taken; i++)
        starts[i] = matrix_start(tensor, eem, i * matrices / taken);
    for (size_t cell = 0; cell < cells; cell++) {
        const size_t offset = cell / land->columns * down + cell % land->columns * across;
        double sum = 0, seen = 0, value;
        for (size_t i = 0; i < taken; i++) {
            polyad_tensor_read(tensor, starts[i] + offset, 1, &value);
            sum += isnan(value) ? 0 : fabs(value);
            seen += !isnan(value);
        }
        land->cells[cell] = seen > 0 ? sum / seen : NAN;
        land->squares += seen > 0 ? land->cells[cell] * land->cells[cell] : 0;
    }
}

static int compare_numbers(const void *first, const void *second) {
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

/* The median step from one emission to the next. */
static double typical_step(const landscape *land, double *space) {
    size_t count = 0;
    for (size_t cell = land->columns; cell < land->rows * land->columns; cell++) {
        space[count] = fabs(land->cells[cell] - land->cells[cell - land->columns]);
        count += isnan(space[count]) == 0;
    }
    qsort(space, count, sizeof *space, compare_numbers);
    return count ? space[count / 2] : 0;
}

/* The sum of squares that a ridge at `centre` adds to a column: 0 if there is none, and NaN if the
 * column does not show. */
static double ridge_at(const landscape *land, size_t column, double centre) {
    const double span = fabs(land->emission[land->rows - 1] - land->emission[0]);
    const double reach = fmax(CREST_NM, 0.6 * span / (double)(land->rows - 1));
    double crest = NAN, flank[2] = {NAN, NAN}, distance[2] = {INFINITY, INFINITY};
    for (size_t row = 0; row < land->rows; row++) {
        const double away = fabs(land->emission[row] - centre);
        const double value = land->cells[row * land->columns + column];
        const int side = land->emission[row] > centre;
        if (away <= reach) {
            crest = fmax(crest, value);
        } else if (away >= FLANK_NM && away < distance[side]) {
            distance[side] = away;
            flank[side] = value;
        }
    }
    if (isnan(crest) || isnan(flank[0]) || isnan(flank[1]))
        return NAN;
    const double ground = fmax(flank[0], flank[1]);
    return crest > 1.5 * ground + 4 * land->noise ? (crest - ground) * (crest - ground) : 0;
}

static bool glows_red_of_lamp(const landscape *land) {
    double sums[2] = {0}, counts[2] = {0};
    for (size_t cell = 0; cell < land->rows * land->columns; cell++) {
        const double gap =
            land->emission[cell / land->columns] - land->excitation[cell % land->columns];
        if (fabs(gap) > FLANK_NM && !isnan(land->cells[cell])) {
            sums[gap > 0] += land->cells[cell];
            counts[gap > 0]++;
        }
    }
    return counts[0] > 0 && counts[1] > 0 && sums[1] / counts[1] > 3 * sums[0] / counts[0];
}

static scatter_evidence find_ridges(const landscape *land) {
    scatter_evidence evidence = {.glows_red_of_lamp = glows_red_of_lamp(land)};
    for (scatter_band band = 0; band < SCATTER_BAND_COUNT; band++) {
        size_t shown = 0, ridges = 0;
        double squares = 0;
        for (size_t column = 0; column < land->columns; column++) {
            const double centre = scatter_centre(band, land->excitation[column], WATER_RAMAN_SHIFT);
            const double ridge = ridge_at(land, column, centre);
            shown += isnan(ridge) == 0;
            ridges += ridge > 0;
            squares += ridge > 0 ? ridge : 0;
        }
        evidence.has[band] = ridges >= 3 && 2 * ridges >= shown;
        evidence.share += evidence.has[band] ? squares / land->squares : 0;
    }
    return evidence;
}

static scatter_evidence survey(const polyad_tensor *tensor, const json_t *modes,
                               const eem_modes *eem) {
    landscape land = {.rows = tensor->shape[eem->emission],
                      .columns = tensor->shape[eem->excitation]};
    const size_t cells = land.rows * land.columns;
    if (tensor->layout != POLYAD_DENSE || tensor->element == POLYAD_COMPLEX128 || !tensor->values ||
        land.rows < 3 || cells > LARGEST_MATRIX)
        return (scatter_evidence){0};
    land.cells = calloc(2 * cells + land.rows + land.columns, sizeof(double));
    if (!land.cells)
        return (scatter_evidence){0};
    land.emission = land.cells + 2 * cells;
    land.excitation = land.emission + land.rows;
    for (size_t row = 0; row < land.rows; row++)
        land.emission[row] = mode_number(modes, eem->emission, row);
    for (size_t column = 0; column < land.columns; column++)
        land.excitation[column] = mode_number(modes, eem->excitation, column);
    average_samples(tensor, eem, &land);
    land.noise = typical_step(&land, land.cells + cells);
    const scatter_evidence evidence = find_ridges(&land);
    free(land.cells);
    return evidence;
}

/* Both ways to assign two modes of wavelengths that nothing names. */
static bool candidates(const json_t *modes, eem_modes ways[2]) {
    for (int mode = (int)json_array_size(modes); mode-- > 0;)
        if (mode_has_wavelengths(modes, mode) && !mode_has_role(modes, mode, "sample"))
            return fluorescence_modes_given(modes, mode, &ways[0]) &&
                   assign(modes, ways[0].excitation, mode, &ways[1]);
    return false;
}

/* The first Rayleigh band is the same either way round, so it counts only with the glow beside it.
 */
static bool speaks_for(const scatter_evidence *evidence) {
    return evidence->has[RAYLEIGH_SECOND] || evidence->has[RAMAN_FIRST] ||
           (evidence->has[RAYLEIGH_FIRST] && evidence->glows_red_of_lamp);
}

bool fluorescence_modes(const polyad_tensor *tensor, const json_t *modes, eem_modes *found) {
    eem_modes ways[2];
    if (modes_by_name(modes, found))
        return true;
    if (!tensor || !candidates(modes, ways))
        return false;
    const scatter_evidence first = survey(tensor, modes, &ways[0]);
    const scatter_evidence second = survey(tensor, modes, &ways[1]);
    *found = ways[speaks_for(&second)];
    return speaks_for(&first) != speaks_for(&second);
}

static double scatter_share(const polyad_tensor *tensor, const json_t *modes) {
    eem_modes ways[2];
    if (modes_by_name(modes, &ways[0]))
        return survey(tensor, modes, &ways[0]).share;
    if (!candidates(modes, ways))
        return 0;
    return fmax(survey(tensor, modes, &ways[0]).share, survey(tensor, modes, &ways[1]).share);
}

bool scatter_warning(const stored_tensor *stored, char text[POLYAD_MESSAGE_SIZE]) {
    if (stored->tensor.layout != POLYAD_DENSE || stored->metadata_size > LARGEST_METADATA)
        return false;
    json_t *metadata = stored_metadata(stored);
    const double share = scatter_share(&stored->tensor, json_object_get(metadata, "modes"));
    json_decref(metadata);
    if (!(share >= HARMLESS_SHARE))
        return false;
    snprintf(text, POLYAD_MESSAGE_SIZE,
             "This looks like fluorescence with its scatter still in, and a model will spend its "
             "components on that. Prepare it first: send {\"recipe\": \"fluorescence\"} to POST "
             "/v1/tensors/{id}/prepare, or give --recipe fluorescence on the command line.");
    return true;
}
