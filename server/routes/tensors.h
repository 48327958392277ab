/* What the routes that make a tensor share. */
#ifndef POLYAD_SERVER_ROUTES_TENSORS_H
#define POLYAD_SERVER_ROUTES_TENSORS_H

#include "server/http/exchange.h"

/* `name` may be NULL. */
bool check_tensor_name(http_exchange *exchange, const char *name);

/* Reads the query's options for reading a file. Call it before exchange_key. */
bool take_read_options(http_exchange *exchange, read_options *options);

/* 201, with the tensor and its location. */
bool reply_new_tensor(http_exchange *exchange, const char *id);

#endif
