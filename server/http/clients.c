#include "server/http/clients.h"

#include "server/stamp.h"

#include <math.h>
#include <netdb.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/socket.h>

enum { SURPLUS_SECONDS = 2, LINGER_SECONDS = 15, LINGER_SILENCE_MILLISECONDS = 1000 };

void clients_init(client_table *clients, const service_config *config) {
    *clients = (client_table){.config = config};
    pthread_mutex_init(&clients->mutex, NULL);
    sem_init(&clients->import_turns, 0, config->threads > 4 ? (unsigned)config->threads : 4);
}

static void find_address(http_client *client) {
    struct sockaddr_storage peer;
    socklen_t size = sizeof peer;
    if (getpeername(client->socket, (struct sockaddr *)&peer, &size) == 0)
        getnameinfo((struct sockaddr *)&peer, size, client->address, sizeof client->address, NULL,
                    0, NI_NUMERICHOST);
}

http_client *clients_add(client_table *clients, int socket) {
    http_client *client = calloc(1, sizeof *client);
    if (!client)
        return NULL;
    client->socket = socket;
    find_address(client);
    pthread_mutex_lock(&clients->mutex);
    client->is_surplus = clients->admitted >= clients->config->max_connections;
    clients->admitted += !client->is_surplus;
    client->deadline =
        steady_seconds() + (client->is_surplus ? SURPLUS_SECONDS : clients->config->client_timeout);
    client->next = clients->first;
    if (client->next)
        client->next->previous = client;
    clients->first = client;
    pthread_mutex_unlock(&clients->mutex);
    return client;
}

void clients_remove(client_table *clients, http_client *client) {
    if (!client)
        return;
    pthread_mutex_lock(&clients->mutex);
    *(client->previous ? &client->previous->next : &clients->first) = client->next;
    if (client->next)
        client->next->previous = client->previous;
    clients->admitted -= !client->is_surplus;
    pthread_mutex_unlock(&clients->mutex);
    free(client);
}

void client_allow(const client_table *clients, http_client *client, double since, uint64_t bytes) {
    const service_config *config = clients->config;
    client->deadline = since + config->client_timeout + (double)bytes / (double)config->min_rate;
}

void clients_expire(client_table *clients) {
    const double now = steady_seconds();
    pthread_mutex_lock(&clients->mutex);
    for (http_client *client = clients->first; client; client = client->next)
        if (client->deadline < now) {
            client->deadline = INFINITY;
            shutdown(client->socket, SHUT_RDWR);
        }
    pthread_mutex_unlock(&clients->mutex);
}

void client_linger(const http_client *client, bool (*must_stop)(void *context), void *context) {
    const double deadline = steady_seconds() + LINGER_SECONDS;
    struct pollfd watch = {.fd = client->socket, .events = POLLIN};
    char discarded[1 << 16];
    while (poll(&watch, 1, LINGER_SILENCE_MILLISECONDS) > 0 &&
           recv(client->socket, discarded, sizeof discarded, MSG_DONTWAIT) > 0 &&
           steady_seconds() < deadline && !must_stop(context)) {
    }
}
