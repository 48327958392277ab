/* The choice of a rank, on the patterns of evidence that it has to tell apart. */
#include "polyad.h"

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <string.h>

#include <cmocka.h>

#define NONE ((double)NAN)

typedef struct row {
    size_t rank;
    double error, held_out, consistency, agreement, split_half;
} row;

/* What a case adds to its rows. Each array has an entry for each row. */
typedef struct extras {
    double cosines[6], structured[6];
    size_t tests, degenerate_rank, undetermined_rank;
    bool is_luck; /* the held-out errors differ in one part only */
} extras;

static const extras NOTHING = {0};

static const struct {
    const char *name;
    size_t rank;
    bool weak;
    const char *words;
    const extras *more;
    row rows[7];
} CASES[] = {
    {"artefacts go on lowering the error",
     3,
     false,
     "Rank 4 reaches 0.023, but is passed over: its core consistency is below 0",
     &NOTHING,
     {{2, .36, .36, 99, 1, .4},
      {3, .025, .026, 99, 1, .8},
      {4, .022, .023, -2000, 1, .2},
      {5, .020, .021, -1e5, .4, .2},
      {6, .019, .022, -1e6, .2, .2}}},
    {"noise lowers core consistency at the true rank",
     4,
     false,
     "only 20%, though the halves of the data agree",
     &NOTHING,
     {{3, .11, .112, 80, 1, .8}, {4, .097, .099, 20, 1, .97}, {5, .096, .1, -400, .2, .5}}},
    {"only the held-out error tells",
     4,
     true,
     "neither core consistency nor split halves",
     &NOTHING,
     {{2, .15, .16, 99, 1, .9},
      {3, .12, .13, 70, 1, .8},
      {4, .09, .1, -90, 1, .6},
      {5, .088, .11, -900, .2, .3}}},
    {"a stable component that predicts nothing",
     1,
     false,
     "At rank 1",
     &NOTHING,
     {{1, .1, .1, 100, 1, 1}, {2, .099, .0999, 90, 1, .9}}},
    {"an artefact reappears in both halves",
     3,
     false,
     "passed over",
     &NOTHING,
     {{2, .36, .36, 99, 1, .9}, {3, .025, .026, 99, 1, .99}, {4, .022, .023, -2000, 1, .97}}},
    {"an exact fit",
     2,
     false,
     "exactly",
     &NOTHING,
     {{1, .2, .2, 100, 1, 1}, {2, 1e-9, 1e-8, 100, 1, 1}, {3, 1e-11, 1e-10, 100, .2, 1}}},
    {"the range ends too soon",
     2,
     true,
     "no higher rank was tried",
     &NOTHING,
     {{1, .5, .5, 100, 1, 1}, {2, .3, .3, 99, 1, .99}}},
    {"the range has gaps",
     4,
     true,
     "just below was not tried; the rank just above",
     &NOTHING,
     {{2, .3, .3, 100, 1, 1}, {4, .1, .1, 99, 1, .99}, {6, .09, .11, -50, .2, .3}}},
    {"no elbow",
     2,
     true,
     "there may be more components",
     &NOTHING,
     {{1, .5, .5, 100, 1, 1},
      {2, .4, .4, 90, 1, .9},
      {3, .3, .3, -10, 1, .5},
      {4, .2, .2, -99, 1, .4}}},
    {"one start found it",
     2,
     true,
     "few of the starts",
     &NOTHING,
     {{1, .5, .5, 100, 1, 1}, {2, .1, .1, 90, .2, .9}, {3, .09, .11, -10, .2, .5}}},
    {"pure noise",
     1,
     true,
     "almost nothing",
     &NOTHING,
     {{1, .99, 1.01, 100, .4, .1}, {2, .98, 1.03, 95, .2, .1}}},
    {"nothing was held out",
     2,
     false,
     "Rank 2 lowers the error from",
     &NOTHING,
     {{1, .5, NONE, 100, NONE, NONE},
      {2, .1, NONE, 95, NONE, NONE},
      {3, .09, NONE, -5, NONE, NONE}}},
    {"a few large counts lower the held-out error",
     3,
     false,
     "more than chance",
     &(extras){.is_luck = true},
     {{2, .65, .64, 100, 1, .1},
      {3, .54, .557, 99, 1, .95},
      {4, .528, .549, 95, .6, .06},
      {5, .52, .562, 80, .2, .06},
      {6, .509, .558, -70, .4, .05}}},
    {"they hide a component that plainly fits",
     3,
     false,
     "far more than any higher",
     &(extras){.is_luck = true},
     {{2, .65, .56, 100, 1, .1},
      {3, .54, .57, 99, 1, .95},
      {4, .528, .59, 95, .6, .06},
      {5, .52, .6, 80, .2, .06}}},
    {"two components cancel",
     2,
     true,
     "degenerate",
     &(extras){.cosines = {.5, .999}, .degenerate_rank = 2},
     {{1, .6, .62, 100, 1, .45}, {2, .02, .024, 100, 1, .999}, {3, .0197, .0241, -1e9, .4, .1}}},
    {"components hide in the holes",
     2,
     true,
     "do not determine",
     &(extras){.undetermined_rank = 2},
     {{1, .6, .62, 100, 1, .45}, {2, .02, .024, 100, 1, .5}, {3, .0197, .0241, -1e9, .4, .1}}},
    {"most of the data is scatter",
     5,
     true,
     "structured residual",
     &(extras){.structured = {.49, .46, .44}},
     {{4, .55, .59, 50, 1, .88}, {5, .52, .542, -12, .8, .89}, {6, .5, .541, -80, .6, 0}}},
    {"a faint component is validated past an elbow",
     3,
     false,
     "it is validated",
     &(extras){.cosines = {1, 1, .99, .2}, .tests = 3},
     {{1, .5, .5, 100, 1, 1},
      {2, .05, .05, 99, 1, 1},
      {3, .02, .02, -900, 1, .98},
      {4, .0199, .0201, -1e5, .2, .1}}},
    {"an artefact is validated too",
     6,
     false,
     "as with an artefact",
     &(extras){.cosines = {1, 1, .98, .99, .5}, .structured = {.034, .019, .014, .013, .012}},
     {{4, .035, .035, 49, 1, 1},
      {5, .0206, .0202, -500, 1, 1},
      {6, .0163, .0159, -560, .8, .98},
      {7, .0147, .0144, -800, .4, .99},
      {8, .0136, .0133, -900, .2, .3}}},
    {"higher ranks fit artefacts that partly recur",
     6,
     false,
     "too little to validate",
     &(extras){.cosines = {.9, .99, .93, .5}, .structured = {.02, .013, .012, .011}, .tests = 3},
     {{5, .025, .025, -50, 1, .8},
      {6, .016, .016, -900, 1, .98},
      {7, .014, .014, -1e4, 1, .88},
      {8, .013, .014, -1e5, .4, .3}}},
};

static polyad_rank_evidence evidence_of(const row *given, const extras *more, size_t i) {
    polyad_rank_evidence evidence = {.rank = given->rank,
                                     .relative_error = given->error,
                                     .held_out_error = given->held_out,
                                     .core_consistency = given->consistency,
                                     .agreement = given->agreement,
                                     .split_half = given->split_half,
                                     .lowest_cosine = more->cosines[i],
                                     .split_tests = more->tests,
                                     .structured_error = more->structured[i],
                                     .degenerate = given->rank == more->degenerate_rank,
                                     .undetermined = given->rank == more->undetermined_rank};
    if (more->is_luck)
        evidence.held_out_parts[0] = given->held_out * given->held_out;
    return evidence;
}

static void each_pattern_gives_its_rank_and_reason(void **state) {
    (void)state;
    for (size_t i = 0; i < sizeof CASES / sizeof *CASES; i++) {
        polyad_rank_evidence evidence[6];
        size_t count = 0;
        for (; CASES[i].rows[count].rank > 0; count++)
            evidence[count] = evidence_of(&CASES[i].rows[count], CASES[i].more, count);
        const polyad_rank_choice choice = polyad_choose_rank(evidence, count);
        if (choice.rank != CASES[i].rank || choice.weak != CASES[i].weak ||
            !strstr(choice.reason, CASES[i].words) || strstr(choice.reason, "nan"))
            fail_msg("%s: rank %zu. %s", CASES[i].name, choice.rank, choice.reason);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(each_pattern_gives_its_rank_and_reason)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
