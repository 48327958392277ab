/* What the commands print. Control characters, as a file's labels may hold, become '?'. */
#ifndef POLYAD_SERVER_COMMANDS_FIT_REPORT_H
#define POLYAD_SERVER_COMMANDS_FIT_REPORT_H

#include "api/problem.h"

#include <stdio.h>

#define ERASE_LINE "\r\033[K"

void print_plain(FILE *out, const char *text); /* accepts NULL */

/* ---- To standard error ---- */

void fit_print_message(const char *prefix, const char *text);
void fit_print_warnings(const json_t *warnings); /* an array of texts */
void fit_print_findings(const json_t *report);   /* its warnings, each once */
void fit_print_problem(const char *program, const api_problem *problem);

/* ---- To standard output ---- */

/* What was read, and what the steps made of it. Both are descriptions, and may be the same. */
void fit_print_input(const json_t *as_read, const json_t *prepared);

/* A report's "request", "result" and "diagnostics" for a person.  */
void fit_print_report(const json_t *report);
void fit_print_json(const json_t *report);

/* Whether all of that was printed. */
bool fit_flush(api_problem *problem);

#endif
