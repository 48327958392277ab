/* Writing HTML in which users' text stays text. Markup comes only from the callers' constants. */
#ifndef POLYAD_API_REPORT_HTML_H
#define POLYAD_API_REPORT_HTML_H

#include <jansson.h>
#include <stdbool.h>
#include <stdio.h>

/* NULL writes nothing. */
void html_text(FILE *out, const char *text);

/* Any value for a reader: numbers to five digits, a dash for none, and lists with commas. */
void html_value(FILE *out, const json_t *value);

/* The same, but a number keeps its digits, as it may be a name. */
void html_label(FILE *out, const json_t *label);

/* The value between tags of this name. */
void html_element(FILE *out, const char *tag, const json_t *value);

/* Copies `template`, with each {name} replaced by that member of `values`. */
void html_template(FILE *out, const char *template, const json_t *values);

/* A stream to `out` for JSON inside a script element, which no text can then end. Closing it leaves
 * `out` open. NULL without memory. */
FILE *html_open_json(FILE *out);

#endif
