/* The stored requests of jobs and studies. One that gives its starting factors can be many
 * megabytes, so it is also stored in a brief form, whose "init" is "given". Whatever describes a
 * job or a study reads that form. The whole text is only ever copied, a piece at a time. */
#ifndef POLYAD_SERVER_STORE_REQUESTS_H
#define POLYAD_SERVER_STORE_REQUESTS_H

#include "server/store/database.h"

/* Call after inserting the job or study `id`, with its request and that request's text. */
void request_store_brief(sql_transaction *transaction, const char *id, const char *brief,
                         size_t whole_size);

/* `*brief` receives text for the caller to free, or NULL if the request needs no brief form. False
 * without memory. */
bool request_make_brief(json_t *request, char **brief);

bool request_is_brief(const json_t *request);

/* The size of the whole text; 0 if it has no brief form, or has been deleted. */
size_t request_whole_size(sql_transaction *transaction, const char *id);

/* Copies part of the whole text, in a transaction of its own. 404 if it has been deleted. */
bool request_read_whole(sql_database *database, const char *id, size_t offset, char *out,
                        size_t size, api_problem *problem);

/* The whole request, parsed with no transaction open. */
json_t *request_load_whole(sql_database *database, const char *id, api_problem *problem);

#endif
