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
    CONNECTIONS_MAX = 256,
    CONNECTIONS_PER_CLIENT_MAX = 128,
    IDLE_SECONDS = 10,
    PAGE_REUSE_FACTOR = 9, /* A page is served again for this many times as long as it took to make. */
    PAGES_MAX = 4,         /* Slow readers keep old pages in memory. At this many, no new one is made. */
};

#define PLAIN_TEXT "text/plain; charset=utf-8"

struct http {
    struct MHD_Daemon *daemon;
    struct http_content content;

    /* The server thread's own. */
    struct MHD_Response *page;
    int64_t page_expires_ns;
    size_t n_pages;
};

struct page {
    struct http *http;
    struct buffer text;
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

static enum MHD_Result refuse_for_memory(struct MHD_Connection *connection) {
    return refuse(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "pairwatch is out of memory.\n");
}

static enum MHD_Result send_metrics(struct http *http, struct MHD_Connection *connection) {
    struct buffer text = {0};
    http->content.add_metrics(http->content.context, &text);
    enum MHD_Result result = text.failed ? refuse_for_memory(connection)
                                         : send_copy(connection, MHD_HTTP_OK, PLAIN_TEXT "; version=0.0.4",
                                                     text.bytes, text.length);
    buffer_free(&text);
    return result;
}

static void free_page(void *argument) {
    struct page *page = argument;
    page->http->n_pages--;
    buffer_free(&page->text);
    free(page);
}

static struct MHD_Response *make_page(struct http *http) {
    struct page *page = malloc(sizeof *page);
    if (!page) return NULL;
    *page = (struct page){.http = http};
    http->n_pages++;
    http->content.add_page(http->content.context, &page->text);
    struct MHD_Response *response = page->text.failed
                                        ? NULL
                                        : MHD_create_response_from_buffer_with_free_callback_cls(
                                              page->text.length, page->text.bytes, free_page, page);
    if (!response) free_page(page);
    return with_headers(response, "text/html; charset=utf-8");
}

static enum MHD_Result send_page(struct http *http, struct MHD_Connection *connection) {
    int64_t start_ns = clock_monotonic_ns();
    if (start_ns >= http->page_expires_ns && http->n_pages < PAGES_MAX) {
        if (http->page) MHD_destroy_response(http->page);
        http->page = make_page(http);
        int64_t end_ns = clock_monotonic_ns();
        http->page_expires_ns = end_ns + PAGE_REUSE_FACTOR * (end_ns - start_ns);
    }
    return http->page ? MHD_queue_response(connection, MHD_HTTP_OK, http->page)
                      : refuse_for_memory(connection);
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
    if (strcmp(path, "/metrics") == 0) return send_metrics(argument, connection);
    if (strcmp(path, "/") == 0) return send_page(argument, connection);
    return refuse(connection, MHD_HTTP_NOT_FOUND,
                  "Not found. The report is at /, and the metrics at /metrics.\n");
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
        bind(fd, address->ai_addr, address->ai_addrlen) == 0 && listen(fd, CONNECTIONS_MAX) == 0)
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
        {MHD_OPTION_CONNECTION_LIMIT, CONNECTIONS_MAX, NULL},
        {MHD_OPTION_PER_IP_CONNECTION_LIMIT, CONNECTIONS_PER_CLIENT_MAX, NULL},
        {MHD_OPTION_CONNECTION_TIMEOUT, IDLE_SECONDS, NULL},
        {MHD_OPTION_END, 0, NULL},
    };
    sigset_t mask = signal_mask_block_all();
    /* Without MHD_USE_ITC, a server at its limit of connections would not notice that it is to stop. */
    http->daemon = MHD_start_daemon(MHD_USE_POLL_INTERNAL_THREAD | MHD_USE_ITC, 0, NULL, NULL, answer, http,
                                    MHD_OPTION_ARRAY, options, MHD_OPTION_END);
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
    if (http->page) MHD_destroy_response(http->page);
    free(http);
}
