/* The tensors that a request names besides its own: those it is coupled to, and its weights. */
#include "api/json.h"
#include "api/labels.h"
#include "api/request_parts.h"

#include <stdio.h>
#include <stdlib.h>

enum { MOST_COUPLED = 256 };

static const char *const COUPLING_FIELDS[] = {"tensor", "shared", "weight", "modes", NULL};

static other_tensor *open_named(const fields *from, const char *name,
                                const request_context *context, job_request *request) {
    const char *id = json_string_value(field_value(from, name));
    if (!id || !context->open_other) {
        field_expected(from, name, id ? "left out here" : "the id of a stored tensor");
        return NULL;
    }
    other_tensor **link = &request->others, *other = calloc(1, sizeof *other);
    if (!other) {
        problem_no_memory(from->problem);
        return NULL;
    }
    while (*link)
        link = &(*link)->next;
    *link = other;
    api_problem *problem = from->problem;
    if (!context->open_other(context->context, id, other, problem)) {
        if (problem->status < PROBLEM_INTERNAL)
            field_refuse(from, name, "%s", problem->detail);
        return NULL;
    }
    other->id = id;
    other->labels = labels_for_messages(other->modes);
    other->tensor.labels = &other->labels;
    return other;
}

/* ---- Weights ---- */

static bool read_weights(const fields *top, const request_context *context, job_request *request) {
    if (!field_value(top, "cell_weights"))
        return true;
    const other_tensor *weights = open_named(top, "cell_weights", context, request);
    for (int n = 0; weights && n < request->order; n++) {
        label_alignment alignment;
        if (!labels_align(request->modes, weights->modes, n, &alignment, top->problem))
            return false;
        bool is_same = !alignment.why[0];
        for (size_t i = 0; alignment.is_whole && i < alignment.found; i++)
            is_same &= alignment.source[i] == i;
        free(alignment.source);
        if (!is_same)
            return field_refuse(top, "cell_weights",
                                "The weights must have the tensor's labels in the same order, or "
                                "none. In the weights, %s.",
                                alignment.why[0] ? alignment.why : "the order is another");
    }
    request->fit.cell_weights = weights ? &weights->tensor : NULL;
    return weights != NULL;
}

/* ---- Couplings ---- */

static bool has_repeats(const json_t *labels) {
    json_t *seen = json_object();
    for (size_t i = 0; i < json_array_size(labels); i++) {
        char *key = json_dumps(json_array_get(labels, i), JSON_ENCODE_ANY | JSON_ENSURE_ASCII);
        json_object_set_new(seen, key, json_true());
        free(key);
    }
    const bool repeats = json_object_size(seen) < json_array_size(labels);
    json_decref(seen);
    return repeats;
}

/* `known` has the labels of the shared factor's rows, and gains those that are new. */
static size_t *rows_by_label(const json_t *labels, json_t *known, api_problem *problem) {
    json_t *wanted = json_pack("[{s:O}]", "labels", labels),
           *given = json_pack("[{s:O}]", "labels", known);
    label_alignment alignment = {0};
    bool ok = wanted && given && labels_align(wanted, given, 0, &alignment, problem);
    for (size_t i = 0; ok && i < json_array_size(labels); i++)
        if (alignment.source[i] == LABEL_ABSENT) {
            alignment.source[i] = json_array_size(known);
            ok = json_array_append(known, json_array_get(labels, i)) == 0;
        }
    json_decref(wanted);
    json_decref(given);
    if (ok)
        return alignment.source;
    free(alignment.source);
    problem_no_memory(problem);
    return NULL;
}

typedef struct coupler {
    const request_context *context;
    job_request *request;
    json_t *known[POLYAD_MAX_ORDER]; /* for each mode, the labels of the shared factor's rows */
    /* Where the request's tensor has none, those of the first coupled tensor that does. */
    const json_t *lent[POLYAD_MAX_ORDER];
} coupler;

static bool share_mode(const fields *from, coupler *self, size_t ours, size_t theirs,
                       other_tensor *other, polyad_coupling *coupling) {
    const json_t *own = modes_labels(self->request->modes, (int)ours);
    const json_t *labels = modes_labels(other->modes, (int)theirs);
    const size_t length = self->context->tensor->shape[ours], count = other->tensor.shape[theirs];
    coupling->shared[theirs] = (int)ours;
    if (!own && labels && !self->lent[ours])
        self->lent[ours] = labels;
    own = own ? own : self->lent[ours];
    if (!own || !labels || json_equal(own, labels))
        return count == length ||
               field_refuse(
                   from, "shared",
                   "Mode %zu of the tensor has length %zu, and mode %zu of the coupled one "
                   "has %zu. Give both labels, so that they can be paired.",
                   ours, length, theirs, count);
    if (has_repeats(own) || has_repeats(labels))
        return field_refuse(from, "shared",
                            "Mode %zu cannot be paired by label with mode %zu of the coupled "
                            "tensor, because a label is used twice. Merge or rename those slices.",
                            ours, theirs);
    if (!self->known[ours] && !(self->known[ours] = json_copy((json_t *)own)))
        return problem_no_memory(from->problem);
    const size_t *rows = rows_by_label(labels, self->known[ours], from->problem);
    coupling->rows[theirs] = rows;
    size_t strangers = 0;
    for (size_t i = 0; rows && i < count; i++)
        strangers += rows[i] >= length;
    other->strangers += strangers;
    return rows && (strangers < count ||
                    field_refuse(from, "shared",
                                 "Mode %zu of the tensor and mode %zu of the coupled one have no "
                                 "label in common. Check the pair, and how the labels are spelt.",
                                 ours, theirs));
}

static bool read_shared(const fields *from, coupler *self, other_tensor *other,
                        polyad_coupling *coupling) {
    const json_t *pairs = field_value(from, "shared");
    unsigned taken = 0;
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        coupling->shared[n] = POLYAD_NO_MODE;
    if (json_array_size(pairs) == 0)
        return field_expected(from, "shared",
                              "a list of pairs of the tensor's mode and the coupled tensor's, such "
                              "as [[0, 0]]");
    for (size_t i = 0, ours = 0, theirs = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        const int our_last = self->request->order - 1, their_last = other->tensor.order - 1;
        if (json_array_size(pair) != 2 ||
            !value_as_count(json_array_get(pair, 0), 0, (size_t)our_last, &ours) ||
            !value_as_count(json_array_get(pair, 1), 0, (size_t)their_last, &theirs))
            return field_refuse(from, "shared",
                                "Pair %zu must be a mode of the tensor, from 0 to %d, and one of "
                                "the coupled tensor, from 0 to %d.",
                                i, our_last, their_last);
        if ((taken >> ours & 1) || coupling->shared[theirs] != POLYAD_NO_MODE)
            return field_refuse(from, "shared", "Pair %zu names a mode for the second time.", i);
        taken |= 1U << ours;
        if (!share_mode(from, self, ours, theirs, other, coupling))
            return false;
    }
    return true;
}

static bool check_own_modes(const fields *from, const polyad_coupling *coupling) {
    for (int n = 0; n < coupling->tensor->order; n++) {
        const json_t *asked = json_array_get(field_value(from, "modes"), (size_t)n);
        if (coupling->shared[n] != POLYAD_NO_MODE && json_object_size(asked) > 0)
            return field_refuse(from, "modes",
                                "Mode %d is shared, so leave its entry {} and constrain it in the "
                                "job's own \"modes\".",
                                n);
        if (coupling->modes[n].fixed || json_array_size(json_object_get(asked, "fixed")) > 0)
            return field_refuse(from, "modes", "A coupled tensor's own modes cannot be fixed.");
    }
    return true;
}

static bool read_coupling(const fields *from, coupler *self, polyad_coupling *coupling) {
    other_tensor *other = fields_check(from, COUPLING_FIELDS)
                              ? open_named(from, "tensor", self->context, self->request)
                              : NULL;
    if (!other || !field_number(from, "weight", 0, &coupling->weight))
        return false;
    coupling->tensor = &other->tensor;
    if (field_value(from, "weight") && coupling->weight == 0)
        return field_expected(from, "weight", "above 0");
    if (json_object_get(json_array_get(other->modes, 1), "lengths"))
        return field_refuse(from, "tensor",
                            "Its slices differ in length, so it cannot be coupled.");
    return read_shared(from, self, other, coupling) &&
           request_read_mode_list(from, self->request, other->tensor.order, 0, coupling->modes) &&
           check_own_modes(from, coupling);
}

static bool read_couplings(const fields *top, const request_context *context,
                           job_request *request) {
    const json_t *list = field_value(top, "coupled");
    const size_t count = json_array_size(list);
    if ((list && !json_is_array(list)) || count > MOST_COUPLED)
        return field_expected(top, "coupled",
                              "a list of up to 256 objects such as {\"tensor\": id, \"shared\": "
                              "[[0, 0]]}");
    if (count == 0)
        return true;
    request->fit.coupled = request->couplings = calloc(count, sizeof *request->couplings);
    if (!request->couplings)
        return problem_no_memory(top->problem);
    coupler self = {.context = context, .request = request};
    bool ok = true;
    for (size_t b = 0; ok && b < count; b++) {
        char pointer[40];
        snprintf(pointer, sizeof pointer, "/coupled/%zu", b);
        ok = read_coupling(&(fields){json_array_get(list, b), pointer, top->problem}, &self,
                           &request->couplings[b]);
    }
    for (int n = 0; n < POLYAD_MAX_ORDER; n++)
        json_decref(self.known[n]);
    return ok;
}

bool request_read_others(const fields *top, const request_context *context, job_request *request) {
    return read_couplings(top, context, request) && read_weights(top, context, request);
}

static json_t *coupling_json(const polyad_coupling *coupling, const other_tensor *other) {
    json_t *shared = json_array(), *modes = json_array();
    for (int n = 0; n < coupling->tensor->order; n++) {
        const bool is_shared = coupling->shared[n] != POLYAD_NO_MODE;
        if (is_shared)
            shared = json_appended(shared, json_pack("[i, i]", coupling->shared[n], n));
        modes = json_appended(modes, is_shared ? json_object()
                                               : request_echo_mode(&coupling->modes[n], NULL));
    }
    return json_pack("{s:s, s:o, s:o, s:o}", "tensor", other->id, "shared", shared, "weight",
                     coupling->weight > 0 ? json_real(coupling->weight) : json_null(), "modes",
                     modes);
}

json_t *request_echo_others(json_t *echo, const job_request *request) {
    const other_tensor *other = request->others;
    json_t *coupled = request->fit.coupled_count > 0 ? json_array() : NULL;
    for (size_t b = 0; b < request->fit.coupled_count; b++, other = other->next)
        coupled = json_appended(coupled, coupling_json(&request->couplings[b], other));
    if (request->fit.coupled_count > 0)
        echo = json_with(echo, "coupled", coupled);
    return other ? json_with(echo, "cell_weights", json_string(other->id)) : echo;
}

void request_free_others(job_request *request) {
    for (size_t b = 0; request->couplings && b < request->fit.coupled_count; b++)
        for (int n = 0; n < POLYAD_MAX_ORDER; n++)
            free((void *)request->couplings[b].rows[n]);
    free(request->couplings);
    for (other_tensor *other = request->others, *next; other; other = next) {
        next = other->next;
        if (other->close)
            other->close(other);
        json_decref(other->modes);
        free(other);
    }
}
