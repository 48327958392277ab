#include "api/studies/sizes.h"

#include "api/fields.h"
#include "api/json.h"

#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static const double EXACT_ERROR = 1e-6, LEAST_GAIN = 0.005, SURE_GAIN = 0.15, SURE_DEVIATIONS = 3;

/* A number stands for itself in every mode that is as long. */
static bool spell_out(const json_t *entry, const polyad_tensor *tensor, size_t *ranks) {
    const bool is_list = json_is_array(entry);
    bool ok = !is_list || json_array_size(entry) == (size_t)tensor->order;
    for (int n = 0; ok && n < tensor->order; n++) {
        ok = value_as_count(is_list ? json_array_get(entry, (size_t)n) : entry, 1, FIELD_MAX_COUNT,
                            &ranks[n]);
        ranks[n] = !is_list && ranks[n] > tensor->shape[n] ? tensor->shape[n] : ranks[n];
    }
    return ok;
}

static double parameters(const size_t *ranks, const polyad_tensor *tensor) {
    double core = 1, factors = 0;
    for (int n = 0; n < tensor->order; n++) {
        core *= (double)ranks[n];
        factors += (double)ranks[n] * (double)tensor->shape[n];
    }
    return core + factors;
}

bool sizes_insert(json_t *ranks, const json_t *entry, const polyad_tensor *tensor) {
    size_t own[POLYAD_MAX_ORDER] = {0}, other[POLYAD_MAX_ORDER] = {0}, place = 0;
    if (!spell_out(entry, tensor, own))
        return false;
    for (size_t i = 0; spell_out(json_array_get(ranks, i), tensor, other); i++) {
        if (memcmp(own, other, sizeof own) == 0)
            return true;
        place += parameters(other, tensor) <= parameters(own, tensor);
    }
    json_t *value = json_is_array(entry) ? json_count_array(own, (size_t)tensor->order)
                                         : json_count((size_t)json_number_value(entry));
    return json_array_insert_new(ranks, place, value) == 0;
}

__attribute__((format(printf, 3, 4))) static void append(char *text, size_t size,
                                                         const char *format, ...) {
    va_list values;
    va_start(values, format);
    vsnprintf(text + strlen(text), size - strlen(text), format, values);
    va_end(values);
}

rank_words rank_in_words(const json_t *rank) {
    rank_words words = {""};
    for (size_t n = 0; n == 0 || n < json_array_size(rank); n++)
        append(words.text, sizeof words.text, "%s%.0f", n ? "x" : "",
               json_number_value(json_is_array(rank) ? json_array_get(rank, n) : rank));
    return words;
}

typedef struct candidates {
    const json_t *ranks;
    const polyad_rank_evidence *each;
    size_t count, best;
    bool held_out; /* every one has a held-out error */
} candidates;

static double error_of(const candidates *all, size_t i) {
    return all->held_out ? all->each[i].held_out_error : all->each[i].relative_error;
}

static rank_words name_of(const candidates *all, size_t i) {
    return rank_in_words(json_array_get(all->ranks, all->each[i].rank));
}

/* By a wide margin, or by a paired t test over the parts of the held-out cells. */
static bool is_beaten(const candidates *all, size_t i) {
    const double fall = 1 - error_of(all, all->best) / error_of(all, i);
    if (all->each[i].relative_error <= EXACT_ERROR)
        return false;
    if (!all->held_out || fall <= LEAST_GAIN || fall >= SURE_GAIN)
        return fall > LEAST_GAIN;
    const double *own = all->each[i].held_out_parts, *best = all->each[all->best].held_out_parts;
    double mean = 0, variance = 0;
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        mean += (own[k] - best[k]) / POLYAD_HELD_OUT_PARTS;
    for (size_t k = 0; k < POLYAD_HELD_OUT_PARTS; k++)
        variance += pow(own[k] - best[k] - mean, 2) / (POLYAD_HELD_OUT_PARTS - 1);
    return mean >= SURE_DEVIATIONS * sqrt(variance / POLYAD_HELD_OUT_PARTS);
}

static const char *doubt_of(const candidates *all, size_t i) {
    if (all->each[i].relative_error <= EXACT_ERROR)
        return i == 0 ? "no smaller model was tried" : NULL;
    if (!all->held_out)
        return "the error of a fit falls with every rank, and not all were tested on held-out "
               "cells";
    if (error_of(all, i) > 0.95)
        return "the model explains almost nothing of the data";
    return i + 1 == all->count ? "no larger model was tried"
           : i == 0            ? "no smaller model was tried"
                               : NULL;
}

polyad_rank_choice sizes_choose(const json_t *ranks, const polyad_rank_evidence *evidence,
                                size_t count) {
    candidates all = {ranks, evidence, count, .held_out = true};
    for (size_t i = 0; i < count; i++)
        all.held_out &= !isnan(evidence[i].held_out_error);
    for (size_t i = 1; i < count; i++)
        all.best = error_of(&all, i) < error_of(&all, all.best) ? i : all.best;
    size_t chosen = 0;
    while (chosen < all.best && is_beaten(&all, chosen))
        chosen++;
    const char *doubt = doubt_of(&all, chosen);
    polyad_rank_choice choice = {.rank = evidence[chosen].rank,
                                 .weak = doubt != NULL,
                                 .validated = polyad_is_validated(&evidence[chosen])};
    char *text = choice.reason;
    const size_t size = sizeof choice.reason;
    append(text, size, "At rank %s the error%s is %.3g", name_of(&all, chosen).text,
           all.held_out ? " on held-out cells" : "", error_of(&all, chosen));
    if (chosen == all.best)
        append(text, size, ", the lowest of those tried.");
    else
        append(text, size, ". Rank %s reaches %.3g, which is not clearly better.",
               name_of(&all, all.best).text, error_of(&all, all.best));
    if (chosen > 0)
        append(text, size, " Every smaller model is clearly worse.");
    if (!isnan(evidence[chosen].lowest_cosine))
        append(text, size, " The halves of the data %s the same spaces (lowest cosine %.3f).",
               choice.validated ? "span" : "do not span", evidence[chosen].lowest_cosine);
    if (doubt)
        append(text, size, " The evidence is weak: %s.", doubt);
    return choice;
}
