/* Undoes a body's Content-Encoding as it arrives. */
#ifndef POLYAD_SERVER_HTTP_DECODER_H
#define POLYAD_SERVER_HTTP_DECODER_H

#include "api/problem.h"

typedef struct body_decoder body_decoder;

/* `*decoder` stays NULL if the header, which may be NULL, asks for none. 415 for a compression that
 * is not read. */
bool decoder_create(const char *encoding, body_decoder **decoder, api_problem *problem);
void decoder_destroy(body_decoder *decoder); /* accepts NULL */

/* Gives what the bytes decode to, in pieces, to `take`, which sets the problem if it fails. */
bool decoder_feed(body_decoder *decoder, const char *bytes, size_t size,
                  bool (*take)(void *context, const char *bytes, size_t size), void *context,
                  api_problem *problem);

/* False if the body ended in the middle of the compressed data. */
bool decoder_check_end(const body_decoder *decoder, api_problem *problem);

#endif
