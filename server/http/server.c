#include "server/http/server.h"

#include "server/files.h"
#include "server/http/request.h"

#include <errno.h>
#include <gnutls/gnutls.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

enum {
    SURPLUS_CONNECTIONS = 128, /* accepted past the limit, to be told 503 */
    CONNECTION_BYTES = 128 << 10,
    STACK_BYTES = 4 << 20
};

struct http_server {
    request_gate gate;
    struct MHD_Daemon *daemon;
    char *certificate, *key;
};

static void on_connection(void *context, struct MHD_Connection *connection, void **client,
                          enum MHD_ConnectionNotificationCode event) {
    client_table *clients = context;
    if (event == MHD_CONNECTION_NOTIFY_STARTED)
        *client = clients_add(
            clients,
            MHD_get_connection_info(connection, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd);
    else
        clients_remove(clients, *client);
}

/* The usual soft limit of 1024 is less than connections and their uploads can need. */
static void raise_descriptor_limit(void) {
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < 65536) {
        limit.rlim_cur = limit.rlim_max < 65536 ? limit.rlim_max : 65536;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static char *read_pem(const char *path, api_problem *problem) {
    char *text = file_read_text(path);
    if (!text)
        problem_set(problem, PROBLEM_INVALID, NULL, "Cannot read %s: %s.", path, strerror(errno));
    return text;
}

/* libmicrohttpd would only say that it could not start. */
static bool check_key_pair(const http_server *server, api_problem *problem) {
    gnutls_certificate_credentials_t credentials = NULL;
    const gnutls_datum_t certificate = {(unsigned char *)server->certificate,
                                        (unsigned)strlen(server->certificate)};
    const gnutls_datum_t key = {(unsigned char *)server->key, (unsigned)strlen(server->key)};
    if (gnutls_certificate_allocate_credentials(&credentials) != 0)
        return problem_no_memory(problem);
    const int code =
        gnutls_certificate_set_x509_key_mem(credentials, &certificate, &key, GNUTLS_X509_FMT_PEM);
    gnutls_certificate_free_credentials(credentials);
    return code >= 0 || problem_set(problem, PROBLEM_INVALID, NULL,
                                    "--tls-cert and --tls-key must be a PEM certificate and its "
                                    "unencrypted key: %s",
                                    gnutls_strerror(code));
}

static bool load_tls(http_server *server, const service_config *config, api_problem *problem) {
    if (!config->tls_cert && !config->tls_key)
        return true;
    if (!config->tls_cert || !config->tls_key)
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "HTTPS needs both --tls-cert and --tls-key.");
    server->certificate = read_pem(config->tls_cert, problem);
    server->key = server->certificate ? read_pem(config->tls_key, problem) : NULL;
    return server->key && check_key_pair(server, problem);
}

static struct MHD_Daemon *start_daemon(http_server *server, const service_config *config,
                                       int listener) {
    static char priorities[] = "NORMAL:-VERS-TLS1.0:-VERS-TLS1.1";
    struct MHD_OptionItem tls[] = {{MHD_OPTION_HTTPS_MEM_CERT, 0, server->certificate},
                                   {MHD_OPTION_HTTPS_MEM_KEY, 0, server->key},
                                   {MHD_OPTION_HTTPS_PRIORITIES, 0, priorities},
                                   {MHD_OPTION_END, 0, NULL}};
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, listener, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, (intptr_t)config->max_connections + SURPLUS_CONNECTIONS,
         NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, (intptr_t)config->client_timeout, NULL},
        {MHD_OPTION_CONNECTION_MEMORY_LIMIT, CONNECTION_BYTES, NULL},
        {MHD_OPTION_THREAD_STACK_SIZE, STACK_BYTES, NULL},
        {MHD_OPTION_SIGPIPE_HANDLED_BY_APP, 1, NULL},
        {MHD_OPTION_END, 0, NULL}};
    const unsigned flags = MHD_USE_THREAD_PER_CONNECTION | MHD_USE_POLL_INTERNAL_THREAD |
                           MHD_USE_ITC | (server->key ? MHD_USE_TLS : 0);
    return MHD_start_daemon(flags, 0, NULL, NULL, request_advance, &server->gate,
                            MHD_OPTION_NOTIFY_COMPLETED, request_complete, &server->gate,
                            MHD_OPTION_NOTIFY_CONNECTION, on_connection, &server->gate.clients,
                            MHD_OPTION_ARRAY, options, MHD_OPTION_ARRAY,
                            server->key ? tls : &tls[3], MHD_OPTION_END);
}

static void server_free(http_server *server) {
    free(server->key);
    free(server->certificate);
    free(server);
}

http_server *http_start(const service_parts *service, const http_route *const *routes,
                        const access_policy *access, int listener, api_problem *problem) {
    http_server *server = calloc(1, sizeof *server);
    if (!server || !load_tls(server, service->config, problem)) {
        if (server)
            server_free(server);
        else
            problem_no_memory(problem);
        close(listener);
        return NULL;
    }
    server->gate.service = service;
    server->gate.routes = routes;
    server->gate.access = *access;
    clients_init(&server->gate.clients, service->config);
    raise_descriptor_limit();
    server->daemon = start_daemon(server, service->config, listener);
    if (server->daemon)
        return server;
    problem_set(problem, PROBLEM_INTERNAL, NULL, "The HTTP server could not start.");
    server_free(server);
    return NULL;
}

void http_tick(http_server *server) {
    clients_expire(&server->gate.clients);
}

bool http_stop(http_server *server, double deadline) {
    if (!server)
        return true;
    const client_table *clients = &server->gate.clients;
    while (atomic_load(&clients->busy) > 0 && steady_seconds() < deadline)
        usleep(2000);
    if (atomic_load(&clients->busy) > 0)
        return false;
    MHD_stop_daemon(server->daemon);
    server_free(server);
    return true;
}
