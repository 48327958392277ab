/* Each kind of warning is given once, for its worst case. Components and slices count from 0. */
#include "core/analysis/findings.h"

#include "core/analysis/columns.h"
#include "core/support/arena.h"
#include "core/support/naming.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>

static const double DEGENERATE_CONGRUENCE = -0.85;
static const double DEGENERATE_SIZE = 3; /* of the components, over that of their sum */
static const double DUPLICATE_CONGRUENCE = 0.95;
static const double SPLIT_COSINE = 0.98;
static const double LOW_CONSISTENCY = 50;

typedef struct pair {
    size_t first, second;
    double value;
    int mode;
} pair;

__attribute__((format(printf, 2, 3))) static void warn(const polyad_findings *findings,
                                                       const char *format, ...) {
    if (*findings->count == POLYAD_MAX_WARNINGS)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(findings->warnings[(*findings->count)++], POLYAD_MESSAGE_SIZE, format, arguments);
    va_end(arguments);
}

/* To end a warning that the rank is too high. */
static const char *proviso(const polyad_findings *findings) {
    return findings->kind->traits & POLYAD_TAKES_COUPLED
               ? " That goes by the job's own tensor: a coupled one may need every component."
               : "";
}

/* Gives the pair's congruence in `whole`, and in `rest` the same without its least alike mode. */
static void compare(const polyad_model *unit, size_t r, size_t s, pair *whole, pair *rest) {
    double cosines[POLYAD_MAX_ORDER] = {0};
    *whole = (pair){r, s, polyad_pair_congruence(unit, r, s, cosines), 0};
    *rest = (pair){r, s, 1, 0};
    for (int n = 0; n < unit->order; n++)
        if (cosines[n] < cosines[rest->mode])
            rest->mode = n;
    for (int n = 0; n < unit->order; n++)
        rest->value *= n == rest->mode ? 1 : cosines[n];
}

/* Three or more components can cancel though no two of them do. */
static bool report_cancelling(const polyad_findings *findings, const pair *opposed, double size) {
    if (opposed->value < DEGENERATE_CONGRUENCE)
        warn(findings,
             "The model is degenerate: components %zu and %zu nearly cancel (congruence %.3f), and "
             "neither means anything alone. Try a lower rank, nonnegativity or an l2 penalty.",
             opposed->first, opposed->second, opposed->value);
    else if (size > DEGENERATE_SIZE)
        warn(findings,
             "The model is degenerate: its components nearly cancel, being %.3g times as large as "
             "their sum, and mean nothing alone. Try a lower rank, nonnegativity or an l2 penalty.",
             size);
    else
        return false;
    return true;
}

bool polyad_report_pairs(const polyad_findings *findings, const polyad_model *unit) {
    pair opposed = {0}, alike = {0}, split = {0};
    double largest = 0, apart = 0, overlap = 0;
    for (size_t r = 0; r < unit->rank; r++)
        largest = fmax(largest, fabs(unit->weights[r]));
    for (size_t r = 0; largest > 0 && r < unit->rank; r++) {
        const double size = fabs(unit->weights[r]) / largest;
        apart += size * size;
        for (size_t s = r + 1; s < unit->rank; s++) {
            pair whole, rest;
            compare(unit, r, s, &whole, &rest);
            overlap += 2 * whole.value * size * (fabs(unit->weights[s]) / largest);
            if (whole.value < opposed.value)
                opposed = whole;
            if (whole.value > alike.value)
                alike = whole;
            if (whole.value >= DEGENERATE_CONGRUENCE && whole.value <= DUPLICATE_CONGRUENCE &&
                rest.value > split.value)
                split = rest;
        }
    }
    const bool is_degenerate = report_cancelling(
        findings, &opposed, apart > 0 ? sqrt(apart / fmax(apart + overlap, 1e-16 * apart)) : 1);
    if (alike.value > DUPLICATE_CONGRUENCE)
        warn(findings,
             "Components %zu and %zu are near duplicates (congruence %.3f). The rank is probably "
             "too high.%s",
             alike.first, alike.second, alike.value, proviso(findings));
    if (split.value > SPLIT_COSINE)
        warn(findings,
             "Components %zu and %zu differ only in mode %s, so they may be one component split in "
             "two. The rank may be too high.%s",
             split.first, split.second, polyad_mode_name(findings->tensor, split.mode).text,
             proviso(findings));
    return is_degenerate;
}

void polyad_report_rank(const polyad_findings *findings, const polyad_model *unit,
                        double core_consistency) {
    size_t empty = 0;
    for (size_t r = 0; r < unit->rank; r++)
        empty += unit->weights[r] == 0;
    int shortest = 0;
    for (int n = 1; n < unit->order; n++)
        if (unit->shape[shortest] == 1 ||
            (unit->shape[n] > 1 && unit->shape[n] < unit->shape[shortest]))
            shortest = n;
    char figure[16] = "below 0";
    if (core_consistency >= 0)
        snprintf(figure, sizeof figure, "only %.0f%%", core_consistency);
    if (empty > 0)
        warn(findings, "%zu of the %zu components %s empty%s.", empty, unit->rank,
             empty == 1 ? "is" : "are",
             *proviso(findings) ? " in the job's own tensor, though a coupled one may need them"
                                : ": a lower rank gives the same fit");
    else if (core_consistency < LOW_CONSISTENCY && unit->rank > unit->shape[shortest])
        warn(findings,
             "Core consistency is %s, but says little here: the rank is above the length "
             "of mode %s, which lowers it even for an exact model.",
             figure, polyad_mode_name(findings->tensor, shortest).text);
    else if (core_consistency < LOW_CONSISTENCY)
        warn(findings,
             "Core consistency is %s: the rank may be too high. Similar components lower it too, "
             "so it does not count against a rank that a study's split halves validate.%s",
             figure, proviso(findings));
}

void polyad_report_residual(const polyad_findings *findings,
                            const polyad_diagnostics *diagnostics) {
    if (diagnostics->structured_error >= POLYAD_MUCH_STRUCTURE)
        warn(findings,
             "The residual is not noise: of the relative error of %.2g, about %.2g is a pattern "
             "that the model misses. Raise the rank, or first remove what does not follow a %s "
             "model, such as scatter.",
             diagnostics->relative_error, diagnostics->structured_error, findings->kind->title);
    for (int n = 0; n < findings->tensor->order; n++) {
        const size_t count = diagnostics->outlier_count[n];
        if (count == 0)
            continue;
        warn(findings,
             "%s %s of mode %s %s far worse than the others, or %s part of the model alone. "
             "Inspect %s: the diagnostics list the outliers, and \"holdout\" leaves them out.",
             count == 1 ? "Slice" : "Slices",
             polyad_slice_names(findings->tensor, n, diagnostics->outliers[n], count, count).text,
             polyad_mode_name(findings->tensor, n).text, count == 1 ? "fits" : "fit",
             count == 1 ? "decides" : "decide", count == 1 ? "it" : "them");
    }
}

void polyad_report_unlinked(const polyad_findings *findings, const polyad_unlinked *unlinked) {
    if (unlinked->groups == 0)
        return;
    polyad_name_list names[2];
    for (size_t g = 0; g < 2; g++)
        names[g] = polyad_slice_names(findings->tensor, unlinked->mode, unlinked->slices[g],
                                      polyad_smaller(unlinked->sizes[g], POLYAD_LINKS_NAMED),
                                      unlinked->sizes[g]);
    warn(findings,
         "The slices of mode %s fall into %zu unlinked groups that share no observed row of mode "
         "%s, so their relative scores are arbitrary, however well the starts agree. Fit them "
         "apart, or put them on a common grid. One has %s; another has %s.",
         polyad_mode_name(findings->tensor, unlinked->mode).text, unlinked->groups,
         polyad_mode_name(findings->tensor, unlinked->other).text, names[0].text, names[1].text);
}
