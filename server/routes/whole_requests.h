/* Replies that hold jobs or studies, with their requests whole unless the query has brief=true.
 *
 * The document is made with brief requests. Each is replaced by a mark, and as the text goes out
 * the stored request is copied in the mark's place. So a reply of any size takes little memory. */
#ifndef POLYAD_SERVER_ROUTES_WHOLE_REQUESTS_H
#define POLYAD_SERVER_ROUTES_WHOLE_REQUESTS_H

#include "server/http/exchange.h"

/* As reply_json, for a job, a study, or a page whose "jobs" or "studies" lists them. */
bool reply_with_requests(http_exchange *exchange, int status, json_t *document);

/* Reads "brief". A route that changes something calls this first, to refuse a bad value in time. */
bool exchange_brief(http_exchange *exchange, bool *is_brief);

/* ---- The parts, for other kinds of reply ---- */

/* Start from {.database = ...}. */
typedef struct marked_text {
    sql_database *database;
    char *text; /* the caller sets these two after marking; it is freed with the rest */
    size_t size;

    struct request_mark *marks;
    size_t count, next, sent; /* `sent` counts bytes of the text */
} marked_text;

/* Marks the request of a job or a study, if it is brief. Mark them in the order of the text. */
bool marked_text_add(marked_text *self, json_t *item, api_problem *problem);

/* The next bytes: 0 at the end, and -1 if a request could not be read. */
ssize_t marked_text_read(marked_text *self, char *buffer, size_t room);

/* Frees it and makes it empty again. */
void marked_text_clear(marked_text *self);

#endif
