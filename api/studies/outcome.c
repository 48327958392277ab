#include "api/studies/outcome.h"

#include <string.h>

json_t *outcome_member(const study_outcome *outcome, size_t index, const char *name) {
    return json_object_get(json_array_get(outcome->jobs, index), name);
}

bool outcome_has_succeeded(const study_outcome *outcome, size_t index) {
    const char *status = json_string_value(outcome_member(outcome, index, "status"));
    return status && strcmp(status, "succeeded") == 0;
}

size_t outcome_row_end(const study_outcome *outcome, size_t index) {
    size_t end = index;
    while (end < outcome->count && outcome->parts[end].row == outcome->parts[index].row)
        end++;
    return end;
}

bool outcome_model(const study_outcome *outcome, size_t index, polyad_model *model,
                   api_problem *problem) {
    *model = (polyad_model){0};
    if (outcome_has_succeeded(outcome, index))
        return outcome->load_model(outcome->context, index, model, problem);
    return problem_set(problem, PROBLEM_CONFLICT, NULL,
                       "That needs the study's job %s to succeed, and its status is %s.",
                       json_string_value(outcome_member(outcome, index, "id")),
                       json_string_value(outcome_member(outcome, index, "status")));
}
