/* The server behind --http: /metrics, and the report at /. It answers GET and HEAD on a thread of its own.
 * In a build without libmicrohttpd, http_open() fails and says what to install. */
#pragma once

#include "base/buffer.h"
#include "base/error.h"
#include "config/endpoint.h"

/* Called on the server's thread. However many ask, making the page takes at most a tenth of the time. */
struct http_content {
    void (*add_metrics)(void *context, struct buffer *out);
    void (*add_page)(void *context, struct buffer *out);
    void *context;
};

struct http;

/* It keeps no pointer to `endpoint`. */
int http_open(struct http **out, const struct endpoint *endpoint, struct http_content content,
              struct error *err);

/* Waits for a call of the content that is under way, and for no client. NULL is allowed. */
void http_close(struct http *http);
