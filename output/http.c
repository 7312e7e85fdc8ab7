#include "output/http.h"

#include "base/clock.h"
#include "base/signal_mask.h"

#include <errno.h>
#include <microhttpd.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    IDLE_SECONDS = 10,
    EVICTED_CONNECTIONS_MAX = 32, /* The library counts them until it has closed them. */
    EVICTION_WARNING_PAUSE_MS = 600 * 1000,
    LARGE_REPLY_BYTES = 1 << 20,
    REUSE_FACTOR = 9, /* A large reply is served again for this many times as long as it took to make. */
    LARGE_REPLIES_MAX =
        4, /* Slow readers keep old replies in memory. At this many, a route makes no new one. */
};

#define PLAIN_TEXT "text/plain; charset=utf-8"

struct route_cache {
    struct MHD_Response *response; /* The last large reply, or NULL. */
    int64_t expires_ns;
    size_t n_replies; /* In memory. */
};

struct large_reply {
    struct route_cache *cache;
    struct buffer text;
};

struct http {
    struct MHD_Daemon *daemon;
    struct http_content content;

    /* The server thread's own. */
    struct route_cache caches[HTTP_ROUTES_MAX];
    struct MHD_Connection *connections[HTTP_CONNECTIONS_MAX]; /* By their last request, the oldest first. */
    size_t n_connections;
    int64_t next_warning_ns;
};

/* Passes NULL on, which is how the library says that memory ran out. */
static struct MHD_Response *with_headers(struct MHD_Response *response, const char *content_type) {
    if (!response) return NULL;
    MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE, content_type);
    MHD_add_response_header(response, MHD_HTTP_HEADER_ALLOW, "GET, HEAD");
    MHD_add_response_header(response, MHD_HTTP_HEADER_CACHE_CONTROL, "no-store");
    MHD_add_response_header(response, "X-Content-Type-Options", "nosniff");
    return response;
}

static enum MHD_Result send_copy(struct MHD_Connection *connection, unsigned status, const char *content_type,
                                 const char *bytes, size_t n_bytes) {
    struct MHD_Response *response = with_headers(
        MHD_create_response_from_buffer(n_bytes, (void *)bytes, MHD_RESPMEM_MUST_COPY), content_type);
    if (!response) return MHD_NO;
    enum MHD_Result result = MHD_queue_response(connection, status, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result refuse(struct MHD_Connection *connection, unsigned status, const char *reason) {
    return send_copy(connection, status, PLAIN_TEXT, reason, strlen(reason));
}

static void free_large_reply(void *argument) {
    struct large_reply *reply = argument;
    reply->cache->n_replies--;
    buffer_free(&reply->text);
    free(reply);
}

/* Takes the text, unless it returns NULL. */
static struct MHD_Response *make_large_reply(struct route_cache *cache, struct buffer *text) {
    struct large_reply *reply = malloc(sizeof *reply);
    struct MHD_Response *response = reply ? MHD_create_response_from_buffer_with_free_callback_cls(
                                                text->length, text->bytes, free_large_reply, reply)
                                          : NULL;
    if (!response) {
        free(reply);
        return NULL;
    }
    *reply = (struct large_reply){cache, *text};
    *text = (struct buffer){0};
    cache->n_replies++;
    return response;
}

static enum MHD_Result send_route(struct http *http, size_t position, struct MHD_Connection *connection) {
    const struct http_route *route = &http->content.routes[position];
    struct route_cache *cache = &http->caches[position];
    int64_t start_ns = clock_monotonic_ns();
    if (cache->response && (start_ns < cache->expires_ns || cache->n_replies >= LARGE_REPLIES_MAX))
        return MHD_queue_response(connection, MHD_HTTP_OK, cache->response);
    if (cache->response) MHD_destroy_response(cache->response);
    cache->response = NULL;

    struct buffer text = {0};
    route->render(http->content.context, &text);
    int64_t end_ns = clock_monotonic_ns();
    cache->expires_ns = end_ns + REUSE_FACTOR * (end_ns - start_ns);
    if (!text.failed && text.length >= LARGE_REPLY_BYTES)
        cache->response = with_headers(make_large_reply(cache, &text), route->content_type);
    enum MHD_Result result =
        cache->response ? MHD_queue_response(connection, MHD_HTTP_OK, cache->response)
        : text.failed   ? refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "pairwatch is out of memory.\n")
                      : send_copy(connection, MHD_HTTP_OK, route->content_type, text.bytes ? text.bytes : "",
                                  text.length);
    buffer_free(&text);
    return result;
}

/* Returns false for one that is not in the list, since it was evicted. */
static bool forget_connection(struct http *http, const struct MHD_Connection *connection) {
    size_t n_before = http->n_connections;
    http->n_connections = 0;
    for (size_t i = 0; i < n_before; i++)
        if (http->connections[i] != connection)
            http->connections[http->n_connections++] = http->connections[i];
    return http->n_connections < n_before;
}

/* The library has no call to close a connection, but closes one whose socket has been shut down. */
static void evict_oldest(struct http *http) {
    struct MHD_Connection *oldest = http->connections[0];
    shutdown(MHD_get_connection_info(oldest, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd, SHUT_RDWR);
    forget_connection(http, oldest);
    ++*http->content.n_evictions;
    if (clock_monotonic_ns() < http->next_warning_ns) return;
    http->next_warning_ns = clock_deadline_ns(EVICTION_WARNING_PAUSE_MS);
    notify(http->content.notifier, NOTICE_WARNING,
           "--http: %d connections are open, so each new one closes the one that has been idle for longest; "
           "check who connects",
           HTTP_CONNECTIONS_MAX);
}

static void track_connection(void *argument, struct MHD_Connection *connection, void **socket_context,
                             enum MHD_ConnectionNotificationCode event) {
    (void)socket_context;
    struct http *http = argument;
    if (event == MHD_CONNECTION_NOTIFY_CLOSED) {
        forget_connection(http, connection);
        return;
    }
    if (http->n_connections == HTTP_CONNECTIONS_MAX) evict_oldest(http);
    http->connections[http->n_connections++] = connection;
}

/* The library calls this once for the headers, then for each part of a body, and once more at the end.
 * An answer before the end closes the connection. */
static enum MHD_Result answer(void *argument, struct MHD_Connection *connection, const char *path,
                              const char *method, const char *version, const char *body, size_t *body_bytes,
                              void **request) {
    (void)version, (void)body;
    if (strcmp(method, MHD_HTTP_METHOD_GET) && strcmp(method, MHD_HTTP_METHOD_HEAD))
        return refuse(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Only GET and HEAD are allowed.\n");
    if (!*request || *body_bytes > 0) {
        *request = argument;
        *body_bytes = 0;
        return MHD_YES;
    }
    struct http *http = argument;
    if (forget_connection(http, connection)) http->connections[http->n_connections++] = connection;
    for (size_t i = 0; i < http->content.n_routes; i++)
        if (strcmp(path, http->content.routes[i].path) == 0) return send_route(http, i, connection);
    return refuse(connection, MHD_HTTP_NOT_FOUND,
                  "Not found. There are /, /metrics, /blocklist, /api/findings and /api/status.\n");
}

static const char *remedy_for(int cause) {
    switch (cause) {
    case EADDRINUSE: return "stop the program that listens there, or choose another port";
    case EACCES: return "choose a port above 1023";
    default: return "choose an address of this machine";
    }
}

/* The library would bind by itself, but it does not say why that failed. */
static int listen_on(const struct addrinfo *address, const struct endpoint *endpoint, struct error *err) {
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) == 0 &&
        bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, SOMAXCONN) == 0)
        return fd;
    int cause = errno;
    if (fd >= 0) close(fd);
    return error_set(err, "--http %s: %s; %s", endpoint->name, strerror(cause), remedy_for(cause));
}

/* Returns the socket. Of a name's addresses it prefers one for IPv4, which every client can reach. */
static int open_socket(const struct endpoint *endpoint, struct error *err) {
    char port[8];
    snprintf(port, sizeof port, "%u", endpoint->port);
    struct addrinfo *addresses, hints = {.ai_flags = AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    int failure = getaddrinfo(endpoint->host, port, &hints, &addresses);
    if (failure)
        return error_set(err, "--http %s: %s; %s", endpoint->name, gai_strerror(failure), remedy_for(0));
    const struct addrinfo *chosen = addresses;
    while (chosen->ai_family != AF_INET && chosen->ai_next) chosen = chosen->ai_next;
    int fd = listen_on(chosen, endpoint, err);
    freeaddrinfo(addresses);
    return fd;
}

int http_open(struct http **out, const struct endpoint *endpoint, struct http_content content,
              struct error *err) {
    struct http *http = malloc(sizeof *http);
    if (!http) return error_set(err, "no memory for --http; lower --memory");
    *http = (struct http){.content = content};
    int fd = open_socket(endpoint, err);
    if (fd < 0) {
        free(http);
        return -1;
    }
    struct MHD_OptionItem options[] = {
        {MHD_OPTION_LISTEN_SOCKET, fd, NULL},
        {MHD_OPTION_CONNECTION_LIMIT, HTTP_CONNECTIONS_MAX + EVICTED_CONNECTIONS_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    sigset_t mask = signal_mask_block_all();
    /* Without MHD_USE_ITC, a server at its limit of connections would not notice that it is to stop. */
    http->daemon = MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, answer, http,
                                    MHD_OPTION_NOTIFY_CONNECTION, track_connection, http, MHD_OPTION_ARRAY,
                                    options, MHD_OPTION_END);
    signal_mask_restore(&mask);
    if (!http->daemon) {
        /* Some of the library's failures close the socket, so closing it here is not safe. */
        free(http);
        return error_set(err, "--http %s: cannot start the server; raise the limits on tasks and open files",
                         endpoint->name);
    }
    *out = http;
    return 0;
}

void http_close(struct http *http) {
    if (!http) return;
    MHD_stop_daemon(http->daemon);
    for (size_t i = 0; i < HTTP_ROUTES_MAX; i++)
        if (http->caches[i].response) MHD_destroy_response(http->caches[i].response);
    free(http);
}
