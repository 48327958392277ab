/* Chooses a rank. No one figure can: on real data the held-out error goes on falling past the last
 * meaningful component, as extra ones model artefacts, while noise lowers core consistency and
 * split-half similarity even at the true rank. So the choice is the highest rank that both predicts
 * better than every lower one and is stable. An unstable rank is taken only where the held-out
 * error bottoms out. Artefacts can reappear in both halves, so past a sharp elbow in the error only
 * core consistency vouches for a rank. */
#include "polyad.h"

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

static bool gains(const survey *all, size_t i) {
    const double before = lowest_error(all, 0, i);
    const double least = all->held_out ? LEAST_GAIN : LEAST_FIT_GAIN;
    return before > EXACT_ERROR && error_at(all, i) < (1 - least) * before;
}

static bool is_exact(const survey *all, size_t i) {
    return all->ranks[i].relative_error <= EXACT_ERROR;
}

static bool is_consistent(const survey *all, size_t i) {
    return all->ranks[i].core_consistency >= STABLE_CONSISTENCY;
}

bool polyad_is_validated(const polyad_rank_evidence *evidence) {
    return evidence->lowest_cosine > VALIDATING_COSINE && !evidence->degenerate;
}

static bool is_stable(const survey *all, size_t i) {
    return is_consistent(all, i) || all->ranks[i].split_half >= STABLE_SPLIT;
}

/* The first component mostly fits the mean, so its gain is no elbow. */
static bool is_sharp_elbow(const survey *all, size_t i) {
    if (i == 0)
        return false;
    const double here = pow(error_at(all, i), 2);
    return pow(lowest_error(all, 0, i), 2) - here >
           SHARP_ELBOW * (here - pow(lowest_error(all, i, all->count), 2));
}

static size_t last_gain(const survey *all) {
    size_t last = 0;
    for (size_t i = 1; i < all->count; i++)
        if (gains(all, i))
            last = i;
    return last;
}

static size_t choose(const survey *all) {
    size_t stable = 0;
    for (size_t i = 0; i < all->count; i++) {
        if (is_exact(all, i))
            return i;
        if (gains(all, i) &&
            (is_sharp_elbow(all, stable) ? is_consistent(all, i) : is_stable(all, i)))
            stable = i;
    }
    const size_t bottom = last_gain(all);
    const bool bottoms_out = all->held_out && bottom + 1 < all->count;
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
    else
        say(choice, "Rank %zu lowers %s from %.3g to %.3g", choice->rank, measure,
            lowest_error(all, 0, i), error_at(all, i));
    say_stability(all, i, ";", choice);
    size_t next = i + 1;
    while (next < all->count && !gains(all, next))
        next++;
    if (next < all->count) {
        say(choice, ". Rank %zu reaches %.3g, but is passed over", all->ranks[next].rank,
            error_at(all, next));
        say_stability(all, next, ":", choice);
    } else if (i + 1 < all->count) {
        say(choice, ". No higher rank lowers the error by more than chance would");
    }
    say(choice, ".");
}

static void doubt(polyad_rank_choice *choice, const char *why) {
    say(choice, "%s%s", choice->weak ? "; " : " The evidence is weak: ", why);
    choice->weak = true;
}

static void say_doubts(const survey *all, size_t i, polyad_rank_choice *choice) {
    const polyad_rank_evidence *rank = &all->ranks[i];
    const bool exact = is_exact(all, i), is_last = i + 1 == all->count;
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
    if (!exact && last_gain(all) > i && !is_sharp_elbow(all, i))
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
    polyad_rank_choice choice = {.rank = evidence[chosen].rank};
    say_why(&all, chosen, &choice);
    say_doubts(&all, chosen, &choice);
    return choice;
}
