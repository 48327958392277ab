#include "api/views/drawing.h"

#include "api/about.h"
#include "api/json.h"
#include "api/prepare/fluorescence.h"
#include "api/prepare/modes.h"
#include "api/views/parts.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum {
    MOST_UNLABELLED_BARS = 12,
    FEWEST_ON_A_LINE = 7,
    SMALLEST_IMAGE = 16,
    FEWEST_EVEN_STEPS = 21
};

/* An axis is evenly sampled if this share of its steps are near the usual one. */
static const double EVEN_SHARE = 0.95, NEAR_USUAL = 1.5, GAP_STEPS = 3.5;

static const char *const CATEGORIES[] = {"id",     "donor",  "subject", "patient", "participant",
                                         "sample", "animal", "batch",   "site",    "station",
                                         "user",   "item",   NULL};
static const char *const HORIZONTAL[] = {"x",   "col",  "cols",      "column",  "columns", "width",
                                         "lon", "long", "longitude", "easting", NULL};
static const char *const VERTICAL[] = {"y",   "row",      "rows",     "height",
                                       "lat", "latitude", "northing", NULL};

/* ---- Names ---- */

static bool ends_word(const char *at) {
    return !isalnum((unsigned char)*at);
}

/* As in "donor", "donors" and "DonorID". */
static bool ends_category(const char *at) {
    at += tolower((unsigned char)*at) == 's';
    return ends_word(at) || strncasecmp(at, "id", 2) == 0;
}

static bool begins_with(const char *text, const char *const *words, bool (*ends)(const char *)) {
    for (; text && *words; words++)
        if (strncasecmp(text, *words, strlen(*words)) == 0 && ends(text + strlen(*words)))
            return true;
    return false;
}

static const char *text_of(const json_t *mode, const char *member) {
    const char *text = json_string_value(json_object_get(mode, member));
    return text && *text ? text : NULL;
}

bool mode_is_horizontal(const json_t *mode) {
    return begins_with(text_of(mode, "name"), HORIZONTAL, ends_word);
}

bool mode_is_spatial(const json_t *mode) {
    return mode_is_horizontal(mode) || begins_with(text_of(mode, "name"), VERTICAL, ends_word);
}

static bool is_category(const json_t *mode) {
    const char *name = text_of(mode, text_of(mode, "name") ? "name" : "role");
    for (const char *at = name; at && *at; at++)
        if ((at == name || ends_word(at - 1)) && begins_with(at, CATEGORIES, ends_category))
            return true;
    return false;
}

/* ---- Labels ---- */

static double number_at(const json_t *labels, size_t index) {
    return json_number_or_nan(json_array_get(labels, index));
}

static double step_to(const json_t *labels, size_t index) {
    return number_at(labels, index) - number_at(labels, index - 1);
}

bool labels_are_positions(const json_t *labels) {
    bool rises = !isnan(number_at(labels, 0)), falls = rises;
    for (size_t i = 1; i < json_array_size(labels); i++) {
        rises &= step_to(labels, i) > 0;
        falls &= step_to(labels, i) < 0;
    }
    return rises || falls;
}

/* Texts that begin with a year and a month, in rising order. */
static bool are_dates(const json_t *labels) {
    const char *before = "";
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const char *text = json_string_value(json_array_get(labels, i));
        if (!text || strspn(text, "0123456789") != 4 || text[4] != '-' ||
            strspn(text + 5, "0123456789") < 2 || strcmp(text, before) <= 0)
            return false;
        before = text;
    }
    return true;
}

/* A few whole numbers at erratic distances are names, unlike times and doses. */
static bool are_codes(const json_t *numbers) {
    bool are_whole = true, widens = false, narrows = false;
    for (size_t i = 0; i < json_array_size(numbers); i++) {
        are_whole &= number_at(numbers, i) == floor(number_at(numbers, i));
        widens |= i > 1 && step_to(numbers, i) > step_to(numbers, i - 1);
        narrows |= i > 1 && step_to(numbers, i) < step_to(numbers, i - 1);
    }
    return json_array_size(numbers) <= MOST_UNLABELLED_BARS && are_whole && widens && narrows;
}

static bool is_ordered(const json_t *labels, size_t length) {
    if (!labels)
        return length > MOST_UNLABELLED_BARS;
    return length >= FEWEST_ON_A_LINE &&
           (labels_are_positions(labels) ? !are_codes(labels) : are_dates(labels));
}

static int by_size(const void *first, const void *second) {
    const double a = *(const double *)first, b = *(const double *)second;
    return (a > b) - (a < b);
}

/* The indices before which an evenly sampled axis has a stretch left out, as with noisy bands. */
static json_t *gaps_json(const json_t *positions) {
    if (json_array_size(positions) <= FEWEST_EVEN_STEPS)
        return json_array();
    const size_t count = json_array_size(positions) - 1;
    double *steps = calloc(count, sizeof *steps);
    if (!steps)
        return NULL;
    for (size_t i = 0; i < count; i++)
        steps[i] = fabs(step_to(positions, i + 1));
    qsort(steps, count, sizeof *steps, by_size);
    const double usual = steps[count / 2];
    const bool is_even = steps[(size_t)(EVEN_SHARE * (double)count)] < NEAR_USUAL * usual;
    free(steps);
    json_t *gaps = json_array();
    for (size_t i = 1; is_even && i <= count; i++)
        if (fabs(step_to(positions, i)) > GAP_STEPS * usual)
            gaps = json_appended(gaps, json_count(i));
    return gaps;
}

static json_t *axis_json(const json_t *modes, int mode, size_t length) {
    const json_t *labels = mode_member(modes, mode, "labels");
    const bool has_positions = labels_are_positions(labels);
    const bool is_line =
        !is_category(json_array_get(modes, (size_t)mode)) && is_ordered(labels, length);
    return json_pack("{s:s, s:b, s:o}", "kind", is_line ? "line" : "bars", "has_positions",
                     has_positions, "gaps", gaps_json(has_positions ? labels : NULL));
}

/* ---- Maps ---- */

static double loading(const polyad_model *model, int mode, size_t r, size_t index) {
    const size_t length = model->shape[mode];
    const double *entry = model->factors[mode] + r * length * (model->is_complex ? 2 : 1) + index;
    return model->is_complex ? hypot(entry[0], entry[length]) : entry[0];
}

/* Neighbouring pixels are alike, and unrelated samples are not. */
static bool is_smooth(const polyad_model *model, int mode) {
    const size_t length = model->shape[mode];
    const size_t columns = model->ranks[mode] ? model->ranks[mode] : model->rank;
    double steps = 0, spread = 0;
    for (size_t r = 0; model->factors[mode] && r < columns; r++) {
        double mean = 0;
        for (size_t i = 0; i < length; i++)
            mean += loading(model, mode, r, i) / (double)length;
        for (size_t i = 0; i < length; i++) {
            const double value = loading(model, mode, r, i);
            spread += pow(value - mean, 2);
            steps += i ? pow(value - loading(model, mode, r, i - 1), 2) : 0;
        }
    }
    return steps < spread;
}

static bool could_be_pixels(const json_t *modes, const polyad_model *model, int mode) {
    return !text_of(json_array_get(modes, (size_t)mode), "name") &&
           !mode_member(modes, mode, "labels") && (!model || is_smooth(model, mode));
}

bool picture_modes(int order, const size_t *shape, const json_t *modes, const polyad_model *model,
                   int pair[2]) {
    int spatial[POLYAD_MAX_ORDER], count = 0;
    for (int mode = 0; mode < order; mode++)
        if (mode_is_spatial(json_array_get(modes, (size_t)mode)))
            spatial[count++] = mode;
    if (count == 2) {
        const bool is_turned = mode_is_horizontal(json_array_get(modes, (size_t)spatial[0]));
        pair[0] = spatial[is_turned];
        pair[1] = spatial[!is_turned];
        return true;
    }
    for (int mode = 0; order > 2 && mode + 1 < order; mode++) {
        int alike = 0;
        for (int other = 0; other < order; other++)
            alike += shape[other] == shape[mode];
        if (shape[mode] >= SMALLEST_IMAGE && shape[mode + 1] == shape[mode] && alike == 2 &&
            could_be_pixels(modes, model, mode) && could_be_pixels(modes, model, mode + 1)) {
            pair[0] = mode;
            pair[1] = mode + 1;
            return true;
        }
    }
    return false;
}

/* A product of two loadings needs both, and columns that belong together. */
static bool has_products(const polyad_model *model, int rows, int columns) {
    return (polyad_model_kind(model)->traits & POLYAD_HAS_COMPONENTS) && model->factors[rows] &&
           model->factors[columns];
}

static json_t *map_json(const polyad_model *model, const json_t *modes, const eem_modes *eem) {
    if (eem && has_products(model, eem->emission, eem->excitation))
        return json_pack("{s:i, s:i}", "rows", eem->emission, "columns", eem->excitation);
    for (int mode = 0; mode < model->order; mode++) {
        json_t *parts = mode_member(modes, mode, "parts");
        if (json_array_size(parts) > 0 && model->factors[mode])
            return json_pack(
                "{s:i, s:i, s:O, s:b}", "rows", mode, "columns", mode, "parts", parts, "is_turned",
                json_array_size(parts) == 2 && mode_is_horizontal(json_array_get(parts, 0)));
    }
    int pair[2];
    return picture_modes(model->order, model->shape, modes, model, pair) &&
                   has_products(model, pair[0], pair[1])
               ? json_pack("{s:i, s:i}", "rows", pair[0], "columns", pair[1])
               : json_null();
}

static json_t *block_json(const polyad_model *model, const json_t *modes,
                          const polyad_tensor *tensor) {
    eem_modes eem;
    const bool is_eem =
        fluorescence_modes(tensor && tensor->layout == POLYAD_DENSE ? tensor : NULL, modes, &eem);
    json_t *axes = json_array();
    for (int mode = 0; mode < model->order; mode++)
        axes = json_appended(axes, axis_json(modes, mode, model->shape[mode]));
    json_t *drawing =
        json_pack("{s:o, s:o}", "axes", axes, "map", map_json(model, modes, is_eem ? &eem : NULL));
    return is_eem ? json_with(drawing, "fluorescence",
                              json_pack("{s:i, s:i}", "emission", eem.emission, "excitation",
                                        eem.excitation))
                  : drawing;
}

json_t *drawing_json(const polyad_model *model, const json_t *about, const polyad_tensor *tensor) {
    json_t *drawing = block_json(model, about_modes(about), tensor);
    polyad_model part;
    if (!model_of_block(model, 1, &part))
        return drawing;
    json_t *coupled = json_array();
    for (size_t block = 1; model_of_block(model, block, &part); block++)
        coupled = json_appended(coupled, block_json(&part, about_block_modes(about, block), NULL));
    return json_with(drawing, "coupled", coupled);
}
