/* The text of a flag as JSON. Values are not judged here: text that is no number stays text, and
 * the request's own parser says what it should have been. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_VALUES_H
#define POLYAD_SERVER_COMMANDS_FIT_VALUES_H

#include "api/problem.h"

/* A whole number, a number, numbers with commas, true, false, null, or else text. */
json_t *value_of(const char *text);

/* A number only if it is written as one would be printed, so that 007 stays text. */
json_t *label_of(const char *text);

/* For these two, NULL comes with a problem. Labels have commas between them, or are the lines of
 * @FILE. */
json_t *labels_of(const char *text, api_problem *problem);
json_t *json_of_file(const char *path, api_problem *problem);

/* Sets the member that a flag stands for, with '_' for '-', and takes over `value`. */
bool set_flag_member(json_t *object, const char *flag, json_t *value, api_problem *problem);

#endif
