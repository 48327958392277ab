/* Chooses a rank. No one figure can: on real data the held-out error goes on falling past the last
 * meaningful component, as extra ones model artefacts, while noise lowers core consistency and
 * split-half similarity even at the true rank. So the choice is the highest rank that both predicts
 * better than every lower one and is stable. An unstable rank is taken only where the held-out
 * error bottoms out. Artefacts can reappear in both halves, so past a sharp elbow in the error only
 * core consistency or validation vouches for a rank. */
#include "core/analysis/findings.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const double EXACT_ERROR = 1e-6;
static const double LEAST_GAIN = 0.005;     /* the relative fall in error that counts as one */
static const double LEAST_FIT_GAIN = 0.001; /* the same, where no cells were held out */
static const double STABLE_CONSISTENCY = 50;
static const double STABLE_SPLIT = 0.85;
static const double VALIDATING_COSINE = 0.95;
static const double LOW_AGREEMENT = 0.3;
static const double SHARP_ELBOW = 20; /* one rank's gain in squared error over all later gains */
/* What shows that a fall in the held-out error is not chance. Any one will do. */
static const double SURE_GAIN = 0.15, SURE_DEVIATIONS = 3;
static const double SURE_STEP = 2;   /* a rank's gain in squared error over any later rank's */
static const double PLAIN_STEP = 4;  /* the same, where the held-out error does not fall at all */
static const double REAL_STEP = 2.5; /* the same, where the later ranks fit artefacts */
static const double MOSTLY_NOISE = 0.5; /* the structured error over the error */

typedef struct survey {
    const polyad_rank_evidence *ranks;
    size_t count;
    bool held_out; /* every rank has a held-out error */
} survey;

static double error_at(const survey *all, size_t i) {
    return all->held_out ? all->ranks[i].held_out_error : all->ranks[i].relative_error;
}

static double lowest_error(const survey *all, size_t first, size_t end) {
    double lowest = (double)INFINITY;
    for (size_t i = first; i < end; i++)
        lowest = fmin(lowest, error_at(all, i));
    return lowest;
}

/* What each added component took off the squared error of the fit. */
static double step_to(const survey *all, size_t i) {
    const polyad_rank_evidence *rank = &all->ranks[i];
    return (pow(rank[-1].relative_error, 2) - pow(rank->relative_error, 2)) /
           (double)(rank->rank - rank[-1].rank);
}

/* Components that fit noise each gain about as much as the next. */
static bool stands_out(const survey *all, size_t i, double times, size_t fewest_later) {
    double later = 0;
    for (size_t k = i + 1; k < all->count; k++)
        later = fmax(later, step_to(all, k));
    return i + fewest_later < all->count && step_to(all, i) > times * later;
}

/* A paired t test, over the parts of the held-out cells, against the best lower rank. */
static bool is_significant(const survey *all, size_t i) {
    size_t best = 0;
    for (size_t k = 1; k < i; k++)
        best = error_at(all, k) < error_at(all, best) ? k : best;
    double sum = 0, squares = 0;
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++) {
        const double gain = all->ranks[best].held_out_parts[k] - all->ranks[i].held_out_parts[k];
        sum += gain;
        squares += gain * gain;
    }
    const double parts = POLYAD_HELD_OUT_PARTS, spread = fmax(0, squares - sum * sum / parts);
    return sum >= SURE_DEVIATIONS * sqrt(spread * parts / (parts - 1));
}

static bool is_consistent(const survey *all, size_t i) {
    return all->ranks[i].core_consistency >= STABLE_CONSISTENCY;
}

/* In counts a few large cells decide the held-out error, which then rises and falls by chance. */
static bool gains(const survey *all, size_t i) {
    if (i == 0)
        return true;
    const double before = lowest_error(all, 0, i), fall = 1 - error_at(all, i) / before;
    if (!all->held_out || !(before > EXACT_ERROR))
        return before > EXACT_ERROR && fall > LEAST_FIT_GAIN;
    if (fall <= LEAST_GAIN)
        return is_consistent(all, i) && stands_out(all, i, PLAIN_STEP, 2);
    return fall >= SURE_GAIN || all->ranks[i].split_half >= STABLE_SPLIT ||
           stands_out(all, i, SURE_STEP, 1) || is_significant(all, i);
}

static bool is_exact(const survey *all, size_t i) {
    return all->ranks[i].relative_error <= EXACT_ERROR;
}

bool polyad_is_validated(const polyad_rank_evidence *evidence) {
    return evidence->lowest_cosine > VALIDATING_COSINE && !evidence->degenerate;
}

static bool is_validated(const survey *all, size_t i) {
    return polyad_is_validated(&all->ranks[i]);
}

static bool leaves_pattern(const survey *all, size_t i) {
    return all->ranks[i].structured_error > MOSTLY_NOISE * all->ranks[i].relative_error;
}

static bool is_stable(const survey *all, size_t i) {
    return is_consistent(all, i) || is_validated(all, i) ||
           all->ranks[i].split_half >= STABLE_SPLIT;
}

/* The first component mostly fits the mean, so its gain is no elbow. */
static bool is_elbow(const survey *all, size_t i, double sharpness) {
    if (i == 0)
        return false;
    const double here = pow(error_at(all, i), 2);
    return pow(lowest_error(all, 0, i), 2) - here >
           sharpness * (here - pow(lowest_error(all, i, all->count), 2));
}

static bool is_sharp_elbow(const survey *all, size_t i) {
    return is_elbow(all, i, SHARP_ELBOW);
}

static size_t last_gain(const survey *all) {
    size_t last = 0;
    for (size_t i = 1; i < all->count; i++)
        if (gains(all, i))
            last = i;
    return last;
}

/* Artefacts recur in both halves too. But they take many components, so a model with one of them
 * still leaves a pattern, and the next rank gains about as much. */
static bool may_replace(const survey *all, size_t i, size_t chosen) {
    if (is_consistent(all, i))
        return true;
    const bool is_real =
        is_validated(all, i) && (!leaves_pattern(all, i) || stands_out(all, i, REAL_STEP, 1));
    if (is_sharp_elbow(all, chosen))
        return is_real;
    if (chosen > 0 && is_validated(all, chosen) && leaves_pattern(all, i))
        return is_real || (is_validated(all, i) && i + 1 == all->count && chosen + 1 == i);
    return is_stable(all, i);
}

static size_t choose(const survey *all) {
    size_t stable = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (is_exact(all, i))
            return i;
        if (gains(all, i) && may_replace(all, i, stable))
            stable = i;
    }
    /* The bottom marks the noise, unless it still leaves a pattern. */
    const size_t bottom = last_gain(all);
    const bool bottoms_out =
        all->held_out && bottom + 1 < all->count &&
        !(stable > 0 && is_validated(all, stable) && leaves_pattern(all, bottom));
    return bottoms_out && !is_sharp_elbow(all, stable) ? bottom : stable;
}

__attribute__((format(printf, 2, 3))) static void say(polyad_rank_choice *choice,
                                                      const char *format, ...) {
    const size_t used = strlen(choice->reason);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(choice->reason + used, sizeof choice->reason - used, format, arguments);
    va_end(arguments);
}

static void say_validated(const survey *all, size_t i, polyad_rank_choice *choice) {
    const polyad_rank_evidence *rank = &all->ranks[i];
    say(choice, "; it is validated, as every component reappears in %s (lowest cosine %.3f)",
        rank->split_tests > 1 ? "each pair of halves of the data" : "both halves of the data",
        rank->lowest_cosine);
    if (rank->core_consistency < STABLE_CONSISTENCY)
        say(choice,
            ", so its low core consistency, which similar components cause, does not count");
}

/* A verdict on each figure that is known, the first after `opening`. */
static void say_stability(const survey *all, size_t i, const char *opening,
                          polyad_rank_choice *choice) {
    const double consistency = all->ranks[i].core_consistency, split = all->ranks[i].split_half;
    const bool consistent = is_consistent(all, i), reappears = split >= STABLE_SPLIT;
    if (consistency < 0)
        say(choice, "%s its core consistency is below 0", opening);
    else if (!isnan(consistency))
        say(choice, "%s its core consistency is %s%.0f%%", opening, consistent ? "" : "only ",
            consistency);
    if (isnan(split))
        return;
    const char *link = isnan(consistency) ? opening : consistent == reappears ? " and" : ", though";
    say(choice, "%s the halves of the data %s (similarity %.2f)", link,
        reappears ? "agree" : "disagree", split);
}

static void say_why(const survey *all, size_t i, polyad_rank_choice *choice) {
    const char *measure = all->held_out ? "the error on held-out cells" : "the error";
    if (is_exact(all, i)) {
        say(choice, "Rank %zu is the lowest tried that fits the data exactly.", choice->rank);
        return;
    }
    if (i == 0)
        say(choice, "At rank %zu %s is %.3g", choice->rank, measure, error_at(all, i));
    else if (error_at(all, i) >= lowest_error(all, 0, i))
        say(choice, "Rank %zu lowers the error from %.3g to %.3g, far more than any higher rank",
            choice->rank, all->ranks[i - 1].relative_error, all->ranks[i].relative_error);
    else
        say(choice, "Rank %zu lowers %s from %.3g to %.3g", choice->rank, measure,
            lowest_error(all, 0, i), error_at(all, i));
    if (choice->validated)
        say_validated(all, i, choice);
    else
        say_stability(all, i, ";", choice);
    size_t next = i + 1;
    while (next < all->count && !gains(all, next))
        next++;
    if (next < all->count) {
        say(choice, ". Rank %zu reaches %.3g, but is passed over", all->ranks[next].rank,
            error_at(all, next));
        say_stability(all, next, ":", choice);
        if (is_validated(all, next))
            say(choice, ", but it gains little and still leaves a pattern, as with an artefact");
        else if (choice->validated && all->ranks[next].split_half >= STABLE_SPLIT)
            say(choice, ", too little to validate it");
    } else if (i + 1 < all->count) {
        say(choice, ". No higher rank lowers the error by more than chance would");
    }
    say(choice, ".");
}

static void doubt(polyad_rank_choice *choice, const char *why) {
    say(choice, "%s%s", choice->weak ? "; " : " The evidence is weak: ", why);
    choice->weak = true;
}

/* Real data always has more to fit. That casts no doubt on a validated rank that gained more than
 * all the higher ones do together. */
static bool ends_the_gains(const survey *all, size_t i) {
    return is_elbow(all, i, is_validated(all, i) ? 1 : SHARP_ELBOW);
}

static void say_doubts(const survey *all, size_t i, polyad_rank_choice *choice) {
    const polyad_rank_evidence *rank = &all->ranks[i];
    const bool exact = is_exact(all, i), is_last = i + 1 == all->count;
    if (rank->degenerate)
        doubt(choice,
              "the model is degenerate, with components that cancel and mean nothing alone");
    if (rank->structured_error >= POLYAD_MUCH_STRUCTURE)
        doubt(choice, "much of the data is left as a structured residual, such as scatter");
    if (rank->undetermined && !choice->validated)
        doubt(choice, "the observed cells do not determine every component");
    if (is_last && !exact)
        doubt(choice, "no higher rank was tried");
    if (rank->rank > 1 && (i == 0 || rank[-1].rank + 1 < rank->rank))
        doubt(choice, "the rank just below was not tried");
    if (!is_last && !exact && rank[1].rank > rank->rank + 1)
        doubt(choice, "the rank just above was not tried");
    if (!exact && rank->rank == 1 && error_at(all, i) > 0.95)
        doubt(choice, "the model explains almost nothing of the data");
    if (!exact && !is_stable(all, i))
        doubt(choice, "neither core consistency nor split halves confirm the components");
    if (!exact && last_gain(all) > i && !ends_the_gains(all, i))
        doubt(choice, "higher ranks go on lowering the error, so there may be more components");
    if (rank->agreement < LOW_AGREEMENT)
        doubt(choice, "few of the starts found this model");
    if (choice->weak)
        say(choice, ".");
}

polyad_rank_choice polyad_choose_rank(const polyad_rank_evidence *evidence, size_t count) {
    survey all = {evidence, count, true};
    for (size_t i = 0; i < count; i++)
        all.held_out = all.held_out && !isnan(evidence[i].held_out_error);
    const size_t chosen = choose(&all);
    polyad_rank_choice choice = {.rank = evidence[chosen].rank,
                                 .validated = is_validated(&all, chosen)};
    say_why(&all, chosen, &choice);
    say_doubts(&all, chosen, &choice);
    return choice;
}
