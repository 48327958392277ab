#include "api/studies/plan.h"

#include "api/fields.h"
#include "api/json.h"
#include "api/request.h"
#include "api/studies/sizes.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { DEFAULT_STARTS = 5, MIN_SPLIT_LENGTH = 4, SPLITS = 4 };
/* A jackknife leaves out one sample at a time while they are few, and else groups of them. */
enum { FEWEST_GROUPS = 3, FEW_SAMPLES = 30, DEFAULT_GROUPS = 20 };
static const double DEFAULT_FRACTION = 0.1, MAX_FRACTION = 0.5, EVIDENCE_TOLERANCE = 1e-6;

/* For S4C6T3, also the two of the splits A to D that a half leaves out. */
static const struct {
    const char *name;
    int leaves[2];
} ROLES[] = {{"fit", {0}},   {"holdout", {0}}, {"first_half", {0}}, {"second_half", {0}},
             {"AB", {2, 3}}, {"CD", {0, 1}},   {"AC", {1, 3}},      {"BD", {0, 2}},
             {"AD", {1, 2}}, {"BC", {0, 3}},   {"replicate", {0}}};

enum { HALVES, S4C6T3 };
static const char *const VALIDATIONS[] = {"halves", "s4c6t3", NULL};
static const char *const INTERVALS[] = {"jackknife", NULL};

#define OWN_NAMES                                                                                  \
    "ranks", "solvers", "held_out_fraction", "split_mode", "validation", "intervals", "groups"
static const char *const OWN_FIELDS[] = {OWN_NAMES, NULL};
static const char *const STUDY_FIELDS[] = {
    OWN_NAMES,     "tensor",       "rank",        "name",      "solver",  "options",
    "nonnegative", "loss",         "seed",        "starts",    "init",    "l1",
    "l2",          "modes",        "stop",        "processes", "holdout", "model",
    "coupled",     "cell_weights", "huber_delta", NULL};
static const char *const SOLVER_FIELDS[] = {"solver", "options", NULL};

const char *study_role_name(size_t role) {
    return ROLES[role < STUDY_REPLICATE ? role : STUDY_REPLICATE].name;
}

bool study_role_begins_test(size_t role) {
    return role >= STUDY_FIRST_HALF && role < STUDY_REPLICATE && role % 2 == 0;
}

static int compare_counts(const void *first, const void *second) {
    const size_t a = *(const size_t *)first, b = *(const size_t *)second;
    return (a > b) - (a < b);
}

static bool set(const fields *top, json_t *study, const char *name, json_t *value) {
    return json_object_set_new(study, name, value) == 0 || problem_no_memory(top->problem);
}

/* An unknown model is taken for CP until its jobs are refused. */
const polyad_kind_info *study_kind(const json_t *study) {
    const polyad_request request = {.model = json_string_value(json_object_get(study, "model")),
                                    .coupled_count =
                                        json_array_size(json_object_get(study, "coupled"))};
    const polyad_kind_info *kind = polyad_request_kind(&request);
    return kind ? kind : polyad_kind_at(0);
}

static bool read_sizes(const fields *top, const polyad_tensor *tensor, json_t *study) {
    const json_t *given = field_value(top, "ranks");
    json_t *list = json_array();
    bool ok = set(top, study, "ranks", list);
    for (size_t i = 0; ok && i < (given ? json_array_size(given) : 1); i++)
        ok = sizes_insert(list, given ? json_array_get(given, i) : field_value(top, "rank"),
                          tensor) ||
             field_refuse(top, given ? "ranks" : "rank",
                          "A rank must be a whole number of 1 or more, or a list with one for each "
                          "of the %d modes.",
                          tensor->order);
    json_object_del(study, "rank");
    return ok;
}

/* Sorts the ranks, and drops repeats. */
static bool read_ranks(const fields *top, const polyad_tensor *tensor, json_t *study) {
    const json_t *given = field_value(top, "ranks");
    size_t ranks[STUDY_MAX_ROWS], count = given ? json_array_size(given) : 1;
    if (!given == !field_value(top, "rank"))
        return field_refuse(top, "ranks",
                            "Give \"ranks\", such as [1, 2, 3, 4], or one \"rank\" and a list of "
                            "\"solvers\".");
    if (count == 0 || count > STUDY_MAX_ROWS)
        return field_expected(top, "ranks", "a list of 1 to 64 ranks, such as [1, 2, 3, 4]");
    if (study_kind(study)->traits & POLYAD_RANK_PER_MODE)
        return read_sizes(top, tensor, study);
    if (!given && !field_count(top, "rank", 1, FIELD_MAX_COUNT, &ranks[0]))
        return false;
    for (size_t i = 0; given && i < count; i++)
        if (!value_as_count(json_array_get(given, i), 1, FIELD_MAX_COUNT, &ranks[i]))
            return field_refuse(
                top, "ranks", "Entry %zu of \"ranks\" must be a whole number of 1 or more.%s", i,
                json_is_array(json_array_get(given, i)) ? " A list is for \"model\": \"tucker\"."
                                                        : "");
    qsort(ranks, count, sizeof *ranks, compare_counts);
    json_t *list = json_array();
    for (size_t i = 0; i < count; i++)
        if (i == 0 || ranks[i] != ranks[i - 1])
            list = json_appended(list, json_count(ranks[i]));
    json_object_del(study, "rank");
    return set(top, study, "ranks", list);
}

static bool check_solver(const fields *top, size_t index, json_t *entry) {
    char pointer[48];
    snprintf(pointer, sizeof pointer, "/solvers/%zu", index);
    if (json_is_string(entry))
        return true;
    if (!json_is_string(json_object_get(entry, "solver")))
        return problem_set(top->problem, PROBLEM_INVALID, pointer,
                           "Each of \"solvers\" must be a name, or {\"solver\": name, \"options\": "
                           "{...}}.");
    return fields_check(&(fields){entry, pointer, top->problem}, SOLVER_FIELDS);
}

static bool read_solvers(const fields *top, json_t *study) {
    const json_t *given = field_value(top, "solvers");
    if (!given && !field_value(top, "ranks") && !field_value(top, "validation") &&
        !field_value(top, "intervals"))
        return field_refuse(top, "ranks",
                            "A study compares \"ranks\", \"solvers\" or both, or gives one rank's "
                            "\"validation\" or "
                            "\"intervals\". For one fit, use POST /v1/jobs.");
    if (!given) {
        const char *solver = polyad_request_defaults().solver;
        json_object_del(study, "solvers");
        return field_text(top, "solver", &solver) && set(top, study, "solver", json_string(solver));
    }
    if (study_kind(study)->solver)
        return field_refuse(top, "solvers",
                            "A %s model has one solver, so there are none to race. Compare its "
                            "\"ranks\", or race solvers on a CP model of one tensor.",
                            study_kind(study)->title);
    if (field_value(top, "solver"))
        return field_refuse(top, "solver", "Give \"solver\" or \"solvers\", not both.");
    if (json_array_size(given) == 0)
        return field_expected(top, "solvers", "a list of solvers, such as [\"hals\", \"lm\"]");
    for (size_t i = 0; i < json_array_size(given); i++)
        if (!check_solver(top, i, json_array_get(given, i)))
            return false;
    if (study_row_count(study) > STUDY_MAX_ROWS)
        return field_refuse(top, "solvers",
                            "That makes %zu pairs of rank and solver, and a study can have %d.",
                            study_row_count(study), STUDY_MAX_ROWS);
    return true;
}

/* A race at one rank, or its intervals, has no rank to judge unless that is asked for. */
static bool judges_ranks(const json_t *study) {
    return json_array_size(json_object_get(study, "ranks")) > 1 ||
           (!json_object_get(study, "solvers") &&
            !json_is_string(json_object_get(study, "intervals")));
}

static bool read_fraction(const fields *top, const polyad_tensor *tensor, json_t *study) {
    const bool possible = tensor->element != POLYAD_COMPLEX128;
    const bool wanted = judges_ranks(study);
    double fraction = possible && wanted ? DEFAULT_FRACTION : 0;
    if (!field_number(top, "held_out_fraction", 0, &fraction) || fraction > MAX_FRACTION)
        return field_expected(top, "held_out_fraction", "a number from 0 (none) to 0.5");
    return set(top, study, "held_out_fraction", json_real(fraction));
}

/* Mode 0 usually holds the samples. If it is too short to halve, the longest mode stands in. */
static size_t default_split_mode(const polyad_tensor *tensor) {
    size_t longest = 0;
    for (size_t n = 1; n < (size_t)tensor->order; n++)
        if (tensor->shape[n] > tensor->shape[longest])
            longest = n;
    return tensor->shape[0] >= MIN_SPLIT_LENGTH ? 0 : longest;
}

static bool read_split_mode(const fields *top, const polyad_tensor *tensor, json_t *study) {
    const json_t *given = field_value(top, "split_mode");
    const bool is_needed = field_value(top, "validation") || field_value(top, "intervals");
    const bool wanted = judges_ranks(study);
    size_t mode = default_split_mode(tensor);
    if (json_is_false(given) && is_needed)
        return field_refuse(top, "split_mode",
                            "Validation and intervals need the mode of the samples.");
    if (json_is_false(given) ||
        (!given && !is_needed && (!wanted || tensor->shape[mode] < MIN_SPLIT_LENGTH)))
        return set(top, study, "split_mode", json_false());
    if (!field_count(top, "split_mode", 0, (size_t)tensor->order - 1, &mode))
        return false;
    if (tensor->shape[mode] < 2)
        return field_refuse(top, "split_mode", "Mode %zu has one slice, so it cannot be halved.",
                            mode);
    return set(top, study, "split_mode", json_count(mode));
}

/* Gives the tensor's shape without the slices that every job leaves out. */
static bool read_holdout(const fields *top, json_t *modes, polyad_tensor *kept) {
    job_request request;
    if (!request_parse_holdout(top->object, kept->order, modes, &request, top->problem))
        return false;
    bool ok = true;
    for (const polyad_holdout *part = &request.holdout; ok && part; part = part->next)
        if (part->kind != POLYAD_HOLD_NOTHING && part->kind != POLYAD_HOLD_SLICES)
            ok =
                field_refuse(top, "holdout",
                             "A study's \"holdout\" lists slices, as {\"mode\": 0, \"slices\": [3, "
                             "7]}. It holds out cells and halves by itself.");
    for (int n = 0; ok && request.holdout.kind != POLYAD_HOLD_NOTHING && n < kept->order; n++) {
        bool *is_out = calloc(kept->shape[n], sizeof *is_out);
        ok = is_out || problem_no_memory(top->problem);
        if (is_out)
            kept->shape[n] -= polyad_holdout_slices(&request.holdout, n, kept->shape[n], is_out);
        free(is_out);
    }
    request_destroy(&request);
    return ok;
}

static bool read_validation(const fields *top, const polyad_tensor *tensor, json_t *study) {
    int method = HALVES;
    const int mode = study_split_mode(study);
    json_object_del(study, "validation");
    if (mode < 0 || (field_value(top, "intervals") && !field_value(top, "validation")))
        return true;
    if (!field_choice(top, "validation", VALIDATIONS, &method))
        return false;
    if (method == S4C6T3 && tensor->shape[mode] < SPLITS)
        return field_refuse(top, "validation", "S4C6T3 needs 4 samples, and mode %d has %zu.", mode,
                            tensor->shape[mode]);
    return set(top, study, "validation", json_string(VALIDATIONS[method]));
}

static bool read_intervals(const fields *top, const polyad_tensor *tensor, json_t *study) {
    int method = 0;
    if (!field_value(top, "intervals"))
        return !field_value(top, "groups") ||
               field_refuse(top, "groups", "\"groups\" goes with \"intervals\": \"jackknife\".");
    if (!field_choice(top, "intervals", INTERVALS, &method))
        return false;
    if (!(study_kind(study)->traits & POLYAD_HAS_COMPONENTS))
        return field_refuse(top, "intervals",
                            "A %s model's loadings are unique only up to rotation, so they have no "
                            "intervals. \"validation\" compares the spaces that they span.",
                            study_kind(study)->title);
    if (study_row_count(study) > 1 || tensor->element == POLYAD_COMPLEX128)
        return field_refuse(top, "intervals",
                            "Intervals are for one rank and solver, on a real tensor.");
    const int mode = study_split_mode(study);
    const size_t samples = tensor->shape[mode];
    if (samples < FEWEST_GROUPS)
        return field_refuse(top, "intervals", "A jackknife needs 3 samples, and mode %d has %zu.",
                            mode, samples);
    size_t groups = samples <= FEW_SAMPLES ? samples : DEFAULT_GROUPS;
    return field_count(top, "groups", FEWEST_GROUPS,
                       samples < STUDY_MAX_GROUPS ? samples : STUDY_MAX_GROUPS, &groups) &&
           set(top, study, "groups", json_count(groups));
}

/* A race runs each solver once. Agreement needs several starts, and those must be random. */
static bool read_starts(const fields *top, json_t *study) {
    const json_t *init = field_value(top, "init");
    const char *method = json_string_value(init);
    const bool random = !init || (method && strcmp(method, "random") == 0);
    return field_value(top, "starts") ||
           set(top, study, "starts",
               json_count(random && !field_value(top, "solvers") ? DEFAULT_STARTS : 1));
}

json_t *study_parse(json_t *body, const polyad_tensor *tensor, json_t *modes,
                    api_problem *problem) {
    polyad_tensor kept = *tensor;
    const fields top = {body, "", problem};
    if (!fields_check(&top, STUDY_FIELDS))
        return NULL;
    json_t *study = json_copy(body);
    if (read_ranks(&top, tensor, study) && read_solvers(&top, study) &&
        read_holdout(&top, modes, &kept) && read_fraction(&top, &kept, study) &&
        read_split_mode(&top, &kept, study) && read_validation(&top, &kept, study) &&
        read_intervals(&top, &kept, study) && read_starts(&top, study))
        return study;
    json_decref(study);
    return NULL;
}

static size_t solver_count(const json_t *study) {
    const size_t count = json_array_size(json_object_get(study, "solvers"));
    return count ? count : 1;
}

size_t study_row_count(const json_t *study) {
    return json_array_size(json_object_get(study, "ranks")) * solver_count(study);
}

size_t study_row_place(const json_t *study, size_t row) {
    return row / solver_count(study);
}

json_t *study_row_rank(const json_t *study, size_t row) {
    return json_array_get(json_object_get(study, "ranks"), study_row_place(study, row));
}

/* The row's entry of "solvers", or NULL if the study has one "solver". */
static json_t *solver_entry(const json_t *study, size_t row) {
    return json_array_get(json_object_get(study, "solvers"), row % solver_count(study));
}

const char *study_row_solver(const json_t *study, size_t row) {
    const json_t *entry = solver_entry(study, row);
    if (json_is_string(entry))
        return json_string_value(entry);
    return json_string_value(json_object_get(entry ? entry : study, "solver"));
}

int study_split_mode(const json_t *study) {
    const json_t *mode = json_object_get(study, "split_mode");
    return json_is_integer(mode) ? (int)json_integer_value(mode) : -1;
}

size_t study_groups(const json_t *study) {
    return (size_t)json_integer_value(json_object_get(study, "groups"));
}

/* A study that was stored without the member has plain halves. */
const char *study_validation(const json_t *study) {
    const char *method = json_string_value(json_object_get(study, "validation"));
    if (method || study_split_mode(study) < 0 || study_groups(study) > 0)
        return method;
    return VALIDATIONS[HALVES];
}

static bool has_part(const json_t *study, study_part part) {
    if (part.role == STUDY_FIT || part.role >= STUDY_REPLICATE)
        return true;
    if (part.row % solver_count(study) != 0)
        return false;
    if (part.role == STUDY_HOLDOUT)
        return json_number_value(json_object_get(study, "held_out_fraction")) > 0;
    const char *method = study_validation(study);
    return method && strcmp(method, VALIDATIONS[part.role < STUDY_AB ? HALVES : S4C6T3]) == 0;
}

size_t study_list_parts(const json_t *study, study_part parts[STUDY_MAX_JOBS]) {
    size_t count = 0;
    for (study_part part = {0}; part.row < study_row_count(study); part.row++)
        for (part.role = 0; part.role < STUDY_REPLICATE + study_groups(study); part.role++)
            if (has_part(study, part))
                parts[count++] = part;
    return count;
}

/* A fit that only gives a figure needs few digits, and at too high a rank the last ones are dear.
 */
static json_t *with_loose_tolerance(json_t *job) {
    json_t *stop = json_object_get(job, "stop");
    if (json_is_number(json_object_get(stop, "tolerance")))
        return job;
    stop = json_is_object(stop) ? json_copy(stop) : json_object();
    return json_with(job, "stop", json_with(stop, "tolerance", json_real(EVIDENCE_TOLERANCE)));
}

static json_t *holdout_of(const json_t *study, size_t role) {
    const int mode = study_split_mode(study);
    if (role == STUDY_HOLDOUT)
        return json_pack("{s:O, s:b}", "fraction", json_object_get(study, "held_out_fraction"),
                         "by_cell", true);
    if (role < STUDY_AB)
        return json_pack("{s:i, s:i}", "mode", mode, "half", role == STUDY_FIRST_HALF);
    if (role < STUDY_REPLICATE)
        return json_pack("{s:i, s:i, s:[i, i]}", "mode", mode, "groups", SPLITS, "leave",
                         ROLES[role].leaves[0], ROLES[role].leaves[1]);
    return json_pack("{s:i, s:o, s:[o]}", "mode", mode, "groups", json_count(study_groups(study)),
                     "leave", json_count(role - STUDY_REPLICATE));
}

/* The job's own part comes after the study's. */
static json_t *with_holdout(json_t *job, json_t *own) {
    json_t *shared = json_object_get(job, "holdout");
    if (json_is_object(shared))
        own = json_pack("[O, o]", shared, own);
    else if (json_is_array(shared))
        own = json_appended(json_copy(shared), own);
    return json_with(job, "holdout", own);
}

json_t *study_job_request(json_t *study, study_part part) {
    json_t *job = json_copy(study);
    for (size_t i = 0; OWN_FIELDS[i]; i++)
        json_object_del(job, OWN_FIELDS[i]);
    job = json_with(job, "rank", json_incref(study_row_rank(study, part.row)));
    job = json_with(job, "solver", json_string(study_row_solver(study, part.row)));
    json_t *options = json_object_get(solver_entry(study, part.row), "options");
    if (options)
        job = json_with(job, "options", json_incref(options));
    if (part.role == STUDY_FIT)
        return json_with(job, "core_consistency", json_true());
    /* A jackknife magnifies the differences between its fits, and so needs every digit. */
    return with_holdout(part.role < STUDY_REPLICATE ? with_loose_tolerance(job) : job,
                        holdout_of(study, part.role));
}

static bool starts_with(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0;
}

void study_locate_problem(const json_t *study, study_part part, api_problem *problem) {
    const json_t *entry = solver_entry(study, part.row);
    const size_t index = part.row % solver_count(study);
    char pointer[sizeof problem->pointer + 32];
    if (strcmp(problem->pointer, "/rank") == 0)
        snprintf(pointer, sizeof pointer, "/ranks");
    else if (entry && strcmp(problem->pointer, "/solver") == 0)
        snprintf(pointer, sizeof pointer, "/solvers/%zu", index);
    else if (json_object_get(entry, "options") && starts_with(problem->pointer, "/options"))
        snprintf(pointer, sizeof pointer, "/solvers/%zu%s", index, problem->pointer);
    else if (starts_with(problem->pointer, "/holdout/fraction"))
        snprintf(pointer, sizeof pointer, "/held_out_fraction");
    else if (part.role != STUDY_FIT && starts_with(problem->pointer, "/holdout"))
        snprintf(pointer, sizeof pointer, "/split_mode");
    else
        return;
    problem_set(problem, problem->status, pointer, "%s", problem->detail);
}
