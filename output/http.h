/* The server behind --http. It answers GET and HEAD on a thread of its own. When its connections run out it
 * closes the one that has been idle for longest, so idle clients cannot shut a new one out.
 * In a build without libmicrohttpd, http_open() fails and says what to install. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "config/endpoint.h"

enum { HTTP_ROUTES_MAX = 8, HTTP_CONNECTIONS_MAX = 256 };

/* A large reply is reused for a while, so however many ask, rendering it takes at most a tenth of the time.
 */
struct http_route {
    const char *path, *content_type;
    void (*render)(void *context, struct buffer *out); /* Called on the server's thread. */
};

struct http_content {
    const struct http_route *routes;
    size_t n_routes;
    void *context;
    const struct notifier *notifier;
    _Atomic uint64_t *n_evictions; /* Counts the connections that were closed to make room. */
};

struct http;

/* It keeps no pointer to `endpoint`. */
int http_open(struct http **out, const struct endpoint *endpoint, struct http_content content,
              struct error *err);

/* Waits for a rendering that is under way, and for no client. NULL is allowed. */
void http_close(struct http *http);
