#include "server/http/access.h"

#include "server/files.h"
#include "server/http/route.h"
#include "server/log.h"

#include <arpa/inet.h>
#include <errno.h>
#include <fcntl.h>
#include <gnutls/crypto.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

enum { GENERATED_DIGITS = 48, HOST_SIZE = 256 };
#define BLANKS " \t\r\n"

/* ---- The token ---- */

static bool digest_of(const char *text, size_t length, unsigned char digest[32]) {
    return gnutls_hash_fast(GNUTLS_DIG_SHA256, text, length, digest) == 0;
}

static bool set_token(access_policy *policy, const char *text, const char *source,
                      api_problem *problem) {
    text += strncmp(text, "\xef\xbb\xbf", 3) == 0 ? 3 : 0;
    text += strspn(text, BLANKS);
    size_t length = 0;
    while (text[length] > ' ' && text[length] < 127)
        length++;
    if (length == 0 || text[length + strspn(text + length, BLANKS)])
        return problem_set(problem, PROBLEM_INVALID, NULL,
                           "%s must hold one token of printable ASCII without spaces, such as "
                           "`openssl rand -hex 24` prints.",
                           source);
    policy->has_token = true;
    return digest_of(text, length, policy->token_digest) || problem_no_memory(problem);
}

static bool read_token(access_policy *policy, const char *path, api_problem *problem) {
    char *text = file_read_text(path);
    if (!text)
        return problem_set(problem, PROBLEM_INVALID, NULL, "Cannot read the token file %s: %s.",
                           path, strerror(errno));
    const bool ok = set_token(policy, text, path, problem);
    explicit_bzero(text, strlen(text));
    free(text);
    return ok;
}

bool access_configure(access_policy *policy, const service_config *config,
                      const listen_address *address, api_problem *problem) {
    *policy = (access_policy){.hosts = config->allow_hosts};
    const char *token = getenv("POLYAD_TOKEN");
    bool ok = true;
    if (config->token_file)
        ok = read_token(policy, config->token_file, problem);
    else if (token && *token)
        ok = set_token(policy, token, "POLYAD_TOKEN", problem);
    unsetenv("POLYAD_TOKEN"); /* child processes read untrusted files */
    if (!ok || policy->has_token || config->generate_token || config->allow_unauthenticated ||
        address_is_loopback(address))
        return ok;
    return problem_set(problem, PROBLEM_INVALID, NULL,
                       "Others can reach %s, so it needs a token. Give one with --token-file or "
                       "POLYAD_TOKEN, have one made with --generate-token, or let everyone in with "
                       "--allow-unauthenticated.",
                       config->listen);
}

static bool write_new_token(const data_store *store, const char *path, api_problem *problem) {
    char token[GENERATED_DIGITS + 1], draft[PATH_MAX];
    random_hex(token, GENERATED_DIGITS);
    path_join(draft, store->path, STORE_TOKEN ".new");
    const int file = open(draft, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    const bool ok = file >= 0 && dprintf(file, "%s\n", token) > 0 && fsync(file) == 0 &&
                    rename(draft, path) == 0 && path_sync(store->path);
    if (ok)
        log_event(LOG_NOTICE, "token_generated", "{s:s, s:s}", "token", token, "detail",
                  "Send this as \"Authorization: Bearer <token>\". It is not shown again, and is "
                  "kept in the data directory's file \"" STORE_TOKEN "\".");
    else
        problem_from_errno(problem, errno, "store the token");
    if (file >= 0)
        close(file);
    return ok;
}

bool access_use_stored_token(access_policy *policy, const data_store *store, api_problem *problem) {
    char path[PATH_MAX];
    path_join(path, store->path, STORE_TOKEN);
    return policy->has_token ||
           ((access(path, F_OK) == 0 || write_new_token(store, path, problem)) &&
            read_token(policy, path, problem));
}

static bool check_token(const access_policy *policy, http_exchange *exchange) {
    const char *header = exchange_header(exchange, "Authorization");
    if (!header || strncasecmp(header, "Bearer ", 7) != 0)
        return problem_set(&exchange->problem, MHD_HTTP_UNAUTHORIZED, NULL,
                           "This service needs its token, as \"Authorization: Bearer <token>\".");
    const char *token = header + 7 + strspn(header + 7, " ");
    size_t length = strlen(token);
    while (length > 0 && strchr(BLANKS, token[length - 1]))
        length--;
    unsigned char digest[sizeof policy->token_digest];
    return (digest_of(token, length, digest) &&
            gnutls_memcmp(digest, policy->token_digest, sizeof digest) == 0) ||
           problem_set(&exchange->problem, MHD_HTTP_UNAUTHORIZED, NULL,
                       "That is not this service's token.");
}

/* ---- Hosts and origins ---- */

/* The host of "host:port" or "[address]:port". */
static void host_of(const char *authority, size_t length, char host[HOST_SIZE]) {
    const bool is_bracketed = length > 0 && authority[0] == '[';
    snprintf(host, HOST_SIZE, "%.*s", (int)length - is_bracketed, authority + is_bracketed);
    host[strcspn(host, is_bracketed ? "]" : ":")] = '\0';
}

static bool is_listed(const access_policy *policy, const char *host) {
    for (const char *entry = policy->hosts; entry && *entry;) {
        entry += strspn(entry, ", ");
        const size_t length = strcspn(entry, ", ");
        char listed[HOST_SIZE];
        host_of(entry, length, listed);
        if (length > 0 && strcasecmp(listed, host) == 0)
            return true;
        entry += length;
    }
    return false;
}

/* A numeric address cannot be rebound, so only names need listing. */
static bool check_host(const access_policy *policy, http_exchange *exchange, const char *header) {
    char host[HOST_SIZE];
    struct in6_addr number;
    host_of(header, strlen(header), host);
    return strcasecmp(host, "localhost") == 0 || inet_pton(AF_INET, host, &number) == 1 ||
           inet_pton(AF_INET6, host, &number) == 1 || is_listed(policy, host) ||
           is_listed(policy, "*") ||
           problem_set(&exchange->problem, MHD_HTTP_FORBIDDEN, NULL,
                       "This service does not answer to the host \"%.100s\". Use localhost, or "
                       "start it with that name in --allow-hosts, or with a token.",
                       host);
}

static bool is_own_origin(const http_exchange *exchange, const char *host) {
    const char *origin = exchange_header(exchange, "Origin");
    const char *site = exchange_header(exchange, "Sec-Fetch-Site");
    if (site && strcmp(site, "same-origin") != 0 && strcmp(site, "none") != 0)
        return false;
    const char *authority = origin ? strstr(origin, "://") : NULL;
    return !origin || (authority && host && strcasecmp(authority + 3, host) == 0);
}

bool access_check(const access_policy *policy, http_exchange *exchange) {
    if (policy->has_token)
        return (exchange->route && exchange->route->flags & ROUTE_PUBLIC) ||
               check_token(policy, exchange);
    const char *host = exchange_host(exchange);
    if (host && !check_host(policy, exchange, host))
        return false;
    const bool only_reads = !strcmp(exchange->method, "GET") || !strcmp(exchange->method, "HEAD");
    return only_reads || is_own_origin(exchange, host) ||
           problem_set(&exchange->problem, MHD_HTTP_FORBIDDEN, NULL,
                       "A page from another origin may not change anything here.");
}
