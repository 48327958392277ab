/* The open connections. libmicrohttpd times out only a silent client; the deadlines here also end
 * one that trickles. */
#ifndef POLYAD_SERVER_HTTP_CLIENTS_H
#define POLYAD_SERVER_HTTP_CLIENTS_H

#include "server/config.h"

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

typedef struct http_client {
    int socket;
    bool is_surplus;         /* past the limit: it gets one 503 */
    bool is_yielding;        /* its thread has a low priority */
    _Atomic double deadline; /* steady_seconds; infinite while it is the service's turn */
    char address[48];
    struct http_client *previous, *next;
} http_client;

typedef struct client_table {
    const service_config *config;
    pthread_mutex_t mutex;
    http_client *first;
    atomic_size_t admitted; /* clients that are not surplus */
    atomic_size_t waiting;  /* requests that wait for a job */
    atomic_size_t busy;     /* requests between their last byte and the end of their reply */
    sem_t import_turns;     /* bounds the slow imports that run at once */
} client_table;

void clients_init(client_table *clients, const service_config *config);

http_client *clients_add(client_table *clients, int socket);
void clients_remove(client_table *clients, http_client *client);

/* Gives the client until `since`, plus the timeout, plus the time of `bytes` at the least rate. */
void client_allow(const client_table *clients, http_client *client, double since, uint64_t bytes);

/* Cuts off those that are past their deadline. */
void clients_expire(client_table *clients);

/* Discards what a client that was refused is still sending, for a few seconds at most. Closing on
 * unread bytes would reset the connection, and the client would lose the reply. */
void client_linger(const http_client *client, bool (*must_stop)(void *context), void *context);

#endif
