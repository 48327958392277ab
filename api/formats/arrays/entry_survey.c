#include "api/formats/arrays/entry_survey.h"

#include <inttypes.h>
#include <math.h>

enum { FEW_ENTRIES = 6, HIGHEST_USUAL_ORDER = 6 };

void entry_survey_add(entry_survey *survey, const uint32_t *index, double value) {
    survey->has_fraction = survey->has_fraction || value != floor(value);
    survey->has_zero |= value == 0;
    const bool is_first = survey->count == 0;
    for (int mode = 0; mode < survey->order; mode++) {
        index_survey *seen = &survey->modes[mode];
        const uint32_t at = index[mode];
        if (is_first)
            *seen = (index_survey){.first = at, .lowest = at};
        if (!seen->falls) {
            seen->falls = at < seen->previous;
            seen->repeats |= !is_first && at == seen->previous;
            seen->previous = at;
        }
        if (at < seen->lowest)
            seen->lowest = at;
        if (at > seen->highest)
            seen->highest = at;
    }
    if (survey->count++ == 0)
        survey->first_value = value;
}

bool entry_survey_starts_with_lengths(const entry_survey *survey) {
    bool matches =
        survey->count > FEW_ENTRIES && survey->first_value == (double)(survey->count - 1);
    for (int mode = 0; mode < survey->order; mode++)
        matches &= survey->modes[mode].first == survey->modes[mode].highest;
    return matches;
}

/* Programs list entries in the order of some index, and a matrix of counts has no such column. */
static bool is_plainly_sparse(const importer *in, const entry_survey *survey) {
    const char *const *options = in->options.text;
    if (survey->has_fraction || survey->count == 1 || options[READ_BASE] || options[READ_SHAPE] ||
        options[READ_ABSENT] || options[READ_REPEATS])
        return true;
    for (int mode = 0; survey->order <= HIGHEST_USUAL_ORDER && mode < survey->order; mode++) {
        const index_survey *seen = &survey->modes[mode];
        if (!seen->falls && seen->repeats && seen->lowest < seen->highest)
            return true;
    }
    return false;
}

static bool doubt_matrix(importer *in, const entry_survey *survey) {
    bool reaches_zero = false;
    for (int mode = 0; mode < survey->order; mode++)
        reaches_zero |= survey->modes[mode].lowest == 0;
    if (survey->has_zero && survey->count > FEW_ENTRIES)
        return option_problem(in->problem, READ_HEADER,
                              "These whole numbers could be a %zux%d matrix, or the indices and "
                              "values of a sparse tensor. Give header=none for a matrix, or "
                              "base=%d for a sparse tensor.",
                              survey->count, survey->order + 1, !reaches_zero);
    reader_warn(in,
                "Each line was read as a sparse tensor's indices and value. If the file is a "
                "%zux%d matrix, give header=none.",
                survey->count, survey->order + 1);
    return true;
}

/* Years or wavelengths, taken as indices, leave most slices empty. */
static void doubt_labels(importer *in, const entry_survey *survey) {
    for (int mode = 0; survey->count > FEW_ENTRIES && mode < survey->order; mode++) {
        const index_survey *seen = &survey->modes[mode];
        if (seen->lowest > 2 && seen->lowest > seen->highest / 2) {
            reader_warn(in,
                        "The indices of mode %d start at %" PRIu32 ", so the slices before that "
                        "are empty. If they are labels, give delimiter=space to read a long table.",
                        mode, seen->lowest);
            return;
        }
    }
}

bool entry_survey_check(importer *in, const entry_survey *survey) {
    if (!is_plainly_sparse(in, survey))
        return doubt_matrix(in, survey);
    if (!in->options.text[READ_SHAPE])
        doubt_labels(in, survey);
    return true;
}
