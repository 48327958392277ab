#include "server/commands/fit_request.h"

#include "api/json.h"
#include "api/prepare/modes.h"
#include "server/commands/fit_values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

typedef struct request_draft {
    json_t *body;
    int order;
    api_problem *problem;
} request_draft;

/* The member, made if it is not an object yet. */
static json_t *inner_object(json_t *parent, const char *name) {
    if (!json_is_object(json_object_get(parent, name)))
        json_object_set_new(parent, name, json_object());
    return json_object_get(parent, name);
}

static bool set(const request_draft *draft, json_t *object, const char *name, json_t *value) {
    return json_object_set_new(object, name, value) == 0 || problem_no_memory(draft->problem);
}

static bool set_in_mode(const request_draft *draft, int mode, const char *name, json_t *value) {
    if (!json_is_array(json_object_get(draft->body, "modes")))
        json_object_set_new(draft->body, "modes", json_array());
    json_t *modes = json_object_get(draft->body, "modes");
    for (size_t n = json_array_size(modes); n < (size_t)draft->order; n++)
        json_array_append_new(modes, json_object());
    if (!json_is_object(json_array_get(modes, (size_t)mode)))
        json_array_set_new(modes, (size_t)mode, json_object());
    return set(draft, json_array_get(modes, (size_t)mode), name, value);
}

/* Reads a mode that ends at `separator` or at the end of the text, and moves past both. */
static bool read_mode(const request_draft *draft, const given_flag *given, const char **text,
                      char separator, int *mode) {
    char *end;
    const long number = strtol(*text, &end, 10);
    if (end == *text || number < 0 || number >= draft->order || (*end && *end != separator))
        return problem_set(draft->problem, PROBLEM_INVALID, NULL,
                           "--%s takes %s, where a mode is 0 to %d, not \"%.60s\".",
                           given->flag->name, given->flag->placeholder, draft->order - 1,
                           given->value);
    *mode = (int)number;
    *text = *end ? end + 1 : end;
    return true;
}

static bool set_per_mode(const request_draft *draft, const given_flag *given) {
    const char *text = given->value;
    int mode = 0;
    if (strchr(text, '='))
        return read_mode(draft, given, &text, '=', &mode) &&
               set_in_mode(draft, mode, given->flag->name, value_of(text));
    for (; mode < draft->order; mode++)
        if (!set_in_mode(draft, mode, given->flag->name, value_of(text)))
            return false;
    return true;
}

static bool set_fixed(const request_draft *draft, const given_flag *given) {
    const char *text = given->value;
    do {
        int mode = 0;
        if (!read_mode(draft, given, &text, ',', &mode) ||
            !set_in_mode(draft, mode, "fixed", json_true()))
            return false;
    } while (*text);
    return true;
}

/* NAME=VALUE, or GROUP.NAME=VALUE for an inner solver. */
static bool set_option(const request_draft *draft, const char *text) {
    const char *value = strchr(text, '=');
    if (!value)
        return problem_set(draft->problem, PROBLEM_INVALID, NULL,
                           "--option takes NAME=VALUE, not \"%.60s\".", text);
    char name[128];
    snprintf(name, sizeof name, "%.*s", (int)(value - text), text);
    utf8_repair(name);
    json_t *options = inner_object(draft->body, "options");
    char *dot = strpbrk(name, "./");
    if (!dot)
        return set(draft, options, name, value_of(value + 1));
    *dot = '\0';
    return set(draft, inner_object(options, name), dot + 1, value_of(value + 1));
}

static json_t *init_of(const char *text) {
    if (strcmp(text, "random") == 0 || strcmp(text, "svd") == 0)
        return json_string(text);
    return json_with(json_object(), "job", json_text(text));
}

/* Adds R, R-R or RxRx..., and returns where that ends. NULL if it is none of them. */
static const char *add_ranks(json_t *ranks, const char *text) {
    enum { LONGEST_RANGE = 1000 };
    char *end;
    const long first = strtol(text, &end, 10);
    if (*end == 'x') {
        json_t *each = json_pack("[I]", (json_int_t)first);
        while (*end == 'x' && isdigit((unsigned char)end[1]))
            each = json_appended(each, json_integer(strtol(end + 1, &end, 10)));
        return json_array_append_new(ranks, each) == 0 ? end : NULL;
    }
    const long last = *end == '-' ? strtol(end + 1, &end, 10) : first;
    bool ok = last >= first && last - first <= LONGEST_RANGE;
    for (long step = 0; ok && step <= last - first; step++)
        ok = json_array_append_new(ranks, json_integer(first + step)) == 0;
    return ok ? end : NULL;
}

/* What is no list of ranks and ranges stays text, for the study's parser to refuse. */
static json_t *ranks_of(const char *text) {
    json_t *ranks = json_array();
    for (const char *at = text; isdigit((unsigned char)*at); at++) {
        at = add_ranks(ranks, at);
        if (at && !*at)
            return ranks;
        if (!at || *at != ',')
            break;
    }
    json_decref(ranks);
    return json_text(text);
}

/* A=B,... as a list of pairs, or NULL if it is anything else. */
static json_t *pairs_of(const char *text) {
    json_t *pairs = json_array();
    for (char *end; pairs && isdigit((unsigned char)*text); text = end + 1) {
        const long ours = strtol(text, &end, 10);
        if (*end != '=' || !isdigit((unsigned char)end[1]))
            break;
        const long theirs = strtol(end + 1, &end, 10);
        pairs = json_appended(pairs, json_pack("[I, I]", (json_int_t)ours, (json_int_t)theirs));
        if (!*end)
            return pairs;
        if (*end != ',')
            break;
    }
    json_decref(pairs);
    return NULL;
}

/* The parts are taken from the end, since a file's name may have colons of its own. */
static bool add_coupled(const request_draft *draft, const char *text) {
    char *path = strdup(text), *colon = path ? strrchr(path, ':') : NULL;
    if (!path)
        return problem_no_memory(draft->problem);
    json_t *weight = colon ? value_of(colon + 1) : NULL;
    if (colon && json_is_number(weight)) {
        *colon = '\0';
        colon = strrchr(path, ':');
    }
    json_t *pairs = colon ? pairs_of(colon + 1) : NULL;
    if (pairs)
        *colon = '\0';
    json_t *entry = json_pack("{s:o, s:o, s:O*}", "tensor", json_text(path), "shared",
                              pairs ? pairs : pairs_of("0=0"), "weight",
                              json_is_number(weight) ? weight : NULL);
    json_decref(weight);
    free(path);
    json_t *list = json_object_get(draft->body, "coupled");
    return set(draft, draft->body, "coupled",
               json_appended(json_is_array(list) ? json_incref(list) : json_array(), entry));
}

static bool apply(const request_draft *draft, const given_flag *given) {
    switch (given->flag->use) {
    case FLAG_FIELD:
        return set_flag_member(draft->body, given->flag->name, value_of(given->value),
                               draft->problem);
    case FLAG_FILE:
        return set_flag_member(draft->body, given->flag->name, json_text(given->value),
                               draft->problem);
    case FLAG_COUPLED:
        return add_coupled(draft, given->value);
    case FLAG_RANKS:
        return set(draft, draft->body, "ranks", ranks_of(given->value));
    case FLAG_NAMES:
        return set_flag_member(draft->body, given->flag->name,
                               labels_of(given->value, draft->problem), draft->problem);
    case FLAG_STOP:
        return set_flag_member(inner_object(draft->body, "stop"), given->flag->name,
                               value_of(given->value), draft->problem);
    case FLAG_PER_MODE:
        return set_per_mode(draft, given);
    case FLAG_UNCONSTRAINED:
        return set(draft, draft->body, "nonnegative", json_false());
    case FLAG_FIXED:
        return set_fixed(draft, given);
    case FLAG_OPTION:
        return set_option(draft, given->value);
    case FLAG_INIT:
        return set(draft, draft->body, "init", init_of(given->value));
    case FLAG_HOLDOUT:
        return set(draft, draft->body, "holdout",
                   json_with(json_object(), "fraction", value_of(given->value)));
    default:
        return true;
    }
}

static json_t *load_request(const char *path, api_problem *problem) {
    json_t *body = json_of_file(path, problem);
    if (json_is_object(body)) {
        json_object_del(body, "tensor");
        return body;
    }
    if (body)
        problem_set(problem, PROBLEM_INVALID, NULL, "%s must hold a JSON object.", path);
    json_decref(body);
    return NULL;
}

json_t *fit_request_body(const fit_arguments *arguments, int order, api_problem *problem) {
    const char *path = fit_argument(arguments, FLAG_REQUEST);
    const request_draft draft = {path ? load_request(path, problem) : json_object(), order,
                                 problem};
    if (!draft.body && !path)
        problem_no_memory(problem);
    for (size_t i = 0; draft.body && i < arguments->count; i++) {
        if (!apply(&draft, &arguments->given[i])) {
            json_decref(draft.body);
            return NULL;
        }
    }
    return draft.body;
}

/* Adds the indices that have this label, and returns whether any does. */
static bool add_labelled(json_t *indices, const json_t *labels, const char *label,
                         int (*compare)(const char *, const char *)) {
    const size_t before = json_array_size(indices);
    short_text space;
    for (size_t i = 0; i < json_array_size(labels); i++)
        if (compare(label_key_at(labels, i, &space), label) == 0)
            json_array_append_new(indices, json_count(i));
    return json_array_size(indices) > before;
}

bool request_leave_out(const fit_arguments *arguments, const json_t *modes, json_t *body,
                       api_problem *problem) {
    const int mode = modes_sample(modes);
    const json_t *labels = modes_labels(modes, mode);
    json_t *indices = json_array();
    bool ok = true;
    for (size_t flag = 0; ok && flag < arguments->count; flag++) {
        const bool is_meant = arguments->given[flag].flag->use == FLAG_LEAVE_OUT;
        json_t *wanted = is_meant ? labels_of(arguments->given[flag].value, problem) : NULL;
        ok = !is_meant || (wanted && (labels || json_array_extend(indices, wanted) == 0));
        for (size_t i = 0; ok && labels && i < json_array_size(wanted); i++) {
            short_text space;
            const char *label = label_key(json_array_get(wanted, i), &space);
            ok = add_labelled(indices, labels, label, strcmp) ||
                 add_labelled(indices, labels, label, strcasecmp) ||
                 problem_set(problem, PROBLEM_INVALID, NULL,
                             "--leave-out: there is no label \"%.100s\" in %s.", label,
                             mode_words(modes, mode).text);
        }
        json_decref(wanted);
    }
    if (ok && json_array_size(indices) > 0) {
        json_t *part = json_pack("{s:i, s:O}", "mode", mode, "slices", indices),
               *other = json_object_get(body, "holdout");
        ok = json_is_array(other)
                 ? json_array_insert_new(other, 0, part) == 0 || problem_no_memory(problem)
                 : set_flag_member(body, "holdout",
                                   json_is_object(other) ? json_pack("[o, O]", part, other) : part,
                                   problem);
    }
    json_decref(indices);
    return ok;
}

int free_mode_of(const json_t *asked, int order) {
    int found = -1, count = 0;
    for (int mode = 0; mode < order; mode++)
        if (!json_is_true(mode_member(asked, mode, "fixed"))) {
            found = mode;
            count++;
        }
    return count == 1 ? found : -1;
}
