#include "api/views/preview.h"

#include "api/json.h"
#include "api/prepare/registry.h"
#include "api/views/slice.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* So many cells are prepared in about a second. */
enum { MOST_CELLS = 1 << 23, MOST_OF_SOME = 256 };

typedef struct preview {
    const prepare_request *request;
    const import_request *where;
    int mode; /* of the samples */
    size_t sample, size;
} preview;

/* A record as it could be asked for again. Factors that a recipe found are those of the samples
 * that it saw. */
static json_t *without_learned(json_t *record, bool is_given) {
    const step_type *type = step_type_of(record);
    json_t *step = json_copy(record);
    for (const step_option *option = type->options; option->name; option++)
        if (option->kind == STEP_LEARNED || option->kind == STEP_REPORTED ||
            (option->kind == STEP_FACTORS && !is_given))
            json_object_del(step, option->name);
    return step;
}

/* The steps before `first` are the preview's own. */
static json_t *describe(const preview *view, const stored_tensor *made, size_t first,
                        api_problem *problem) {
    json_t *metadata = stored_metadata(made), *steps = json_array();
    const json_t *records = json_object_get(metadata, "steps");
    const json_t *modes = json_object_get(metadata, "modes");
    const size_t given = json_array_size(json_object_get(view->request->body, "steps"));
    for (size_t i = first; i < json_array_size(records); i++)
        steps =
            json_appended(steps, without_learned(json_array_get(records, i), i - first < given));

    /* It is found again by its label; if it was cropped away, the first sample stands in. */
    json_t *source = stored_metadata(view->request->source);
    const int mode = modes_sample(modes);
    short_text wanted, other;
    const char *key = label_key_at(modes_labels(json_object_get(source, "modes"), view->mode),
                                   view->sample, &wanted);
    slice_choice choice = slice_defaults();
    choice.size = view->size;
    for (size_t i = made->tensor.shape[mode]; i-- > 0;)
        if (strcmp(label_key_at(modes_labels(modes, mode), i, &other), key) == 0 &&
            choice.at[mode] != view->sample)
            choice.at[mode] = i;
    json_t *document = json_pack("{s:o, s:o, s:O}", "slice",
                                 slice_json(&made->tensor, metadata, NULL, choice, problem),
                                 "steps", steps, "warnings", json_object_get(metadata, "warnings"));
    json_decref(source);
    json_decref(metadata);
    return document;
}

static json_t *run(const preview *view, json_t *body, size_t first, api_problem *problem) {
    prepare_request request = *view->request;
    import_result made;
    request.body = body;
    if (!prepare_tensor(&request, view->where, &made, problem))
        return NULL;
    json_t *document = describe(view, &made.stored, first, problem);
    import_result_destroy(&made);
    if (view->where->target)
        unlink(view->where->target);
    return document;
}

/* A refusal must point into the steps as the user gave them. */
static void forget_first_step(api_problem *problem) {
    static const char STEPS[] = "/steps/";
    if (strncmp(problem->pointer, STEPS, strlen(STEPS)) != 0)
        return;
    char *rest, pointer[sizeof problem->pointer];
    const unsigned long number = strtoul(problem->pointer + strlen(STEPS), &rest, 10);
    snprintf(pointer, sizeof pointer, "%s%lu%.200s", STEPS, number - (number > 0), rest);
    memcpy(problem->pointer, pointer, sizeof pointer);
}

/* On `count` neighbouring samples, from the chosen one on where there are so many. */
static json_t *run_some(const preview *view, size_t count, api_problem *problem) {
    const size_t last_start = view->request->source->tensor.shape[view->mode] - count;
    const size_t first = view->sample < last_start ? view->sample : last_start;
    json_t *given = json_object_get(view->request->body, "steps"), *indices = json_array();
    for (size_t i = 0; i < count; i++)
        indices = json_appended(indices, json_count(first + i));
    json_t *steps =
        json_pack("[{s:s, s:i, s:o}]", "step", "select", "mode", view->mode, "indices", indices);
    for (size_t i = 0; i < json_array_size(given); i++)
        steps = json_appended(steps, json_incref(json_array_get(given, i)));
    json_t *body = json_with(json_copy(view->request->body), "steps", steps);
    json_t *document = body ? run(view, body, 1, problem) : NULL;
    json_decref(body);
    forget_first_step(problem);
    return document;
}

/* Scaling divides each slice of its mode by what it finds in the others; every other step with a
 * mode works along that mode. One with several modes may move the samples'. */
static bool needs_other_samples(const json_t *steps, int sample_mode) {
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *step = json_array_get(steps, i), *mode = json_object_get(step, "mode");
        const bool is_scale = step_type_of(step) == step_type_named("scale");
        if (json_object_get(step, "modes") ||
            (mode && (json_integer_value(mode) == sample_mode) != is_scale))
            return true;
    }
    return false;
}

static json_t *choose_and_run(const preview *view, api_problem *problem) {
    const polyad_tensor *tensor = &view->request->source->tensor;
    const json_t *steps = json_object_get(view->request->body, "steps");
    const size_t cells = tensor->layout == POLYAD_DENSE
                             ? polyad_cell_count(tensor->order, tensor->shape)
                             : tensor->entries;
    const size_t length = tensor->shape[view->mode];
    const bool is_whole = cells <= MOST_CELLS || length <= 2;
    const bool is_malformed = !json_is_object(view->request->body) ||
                              (steps && !json_is_null(steps) && !json_is_array(steps));
    if (!is_malformed && tensor->order > 2) {
        json_t *alone = run_some(view, 1, problem);
        if (alone ? !needs_other_samples(json_object_get(alone, "steps"), view->mode)
                  : problem->status != PROBLEM_INVALID)
            return json_with(alone, "exact", json_true());
        json_decref(alone);
        problem_clear(problem);
    }
    if (is_whole || is_malformed)
        return json_with(run(view, view->request->body, 0, problem), "exact", json_true());
    const size_t fitting = MOST_CELLS / (cells / length + 1);
    const size_t count = fitting < 2 ? 2 : fitting < MOST_OF_SOME ? fitting : MOST_OF_SOME;
    json_t *some = run_some(view, count, problem);
    if (problem->status == PROBLEM_INVALID)
        problem_set(problem, PROBLEM_INVALID, problem->pointer,
                    "%s The preview had %zu of the %zu samples.", problem->detail, count, length);
    return json_with(some, "exact", json_false());
}

json_t *preview_json(const prepare_request *request, const import_request *where, size_t sample,
                     size_t size, api_problem *problem) {
    json_t *metadata = stored_metadata(request->source);
    const preview view = {request, where, modes_sample(json_object_get(metadata, "modes")), sample,
                          size};
    json_decref(metadata);
    const size_t length = request->source->tensor.shape[view.mode];
    if (sample >= length) {
        problem_set(problem, PROBLEM_INVALID, "/sample", "The samples are 0 to %zu.", length - 1);
        return NULL;
    }
    json_t *document = choose_and_run(&view, problem);
    if (!document && !problem->status)
        problem_no_memory(problem);
    return document;
}
