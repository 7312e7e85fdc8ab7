/* --http: what each route serves. */
#include "output/http.h"
#include "output/page/page.h"
#include "output/sink.h"

#include <netdb.h>
#include <stdio.h>

struct http_sink {
    struct sink sink;
    struct http *server; /* Or NULL. */
    char name[NI_MAXHOST];
    uint16_t port;
};

static void serve_metrics(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    pthread_mutex_lock(&outputs->lock);
    metrics_render(out, &outputs->metrics, &outputs->summary.totals, outputs->settings);
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->add_metrics) (*sink)->ops->add_metrics(*sink, out);
    pthread_mutex_unlock(&outputs->lock);
}

static void serve_page(void *outputs, struct buffer *out) {
    page_render(out, outputs, false);
}

/* An earlier server stays open until the new one is, so that a reload that fails changes nothing. */
static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct http_sink *self = (struct http_sink *)sink;
    const struct endpoint *wanted = &settings->output.http;
    bool is_wanted = wanted->scheme != SCHEME_NONE;
    if (is_wanted && strcmp(wanted->name, self->name) == 0) return 0;
    struct http *server = NULL;
    if (is_wanted &&
        http_open(&server, wanted, (struct http_content){serve_metrics, serve_page, sink->outputs}, err)) {
        if (!self->server || wanted->port != self->port) return -1;
        return error_set(err,
                         "--http %s: cannot move there while pairwatch itself holds that port; "
                         "restart it, or choose another port",
                         wanted->name);
    }
    http_close(self->server);
    self->server = server;
    self->port = wanted->port;
    snprintf(self->name, sizeof self->name, "%s", is_wanted ? wanted->name : "");
    return 0;
}

static void close_sink(struct sink *sink) {
    http_close(((struct http_sink *)sink)->server);
}

const struct sink_ops http_sink_ops = {
    .struct_bytes = sizeof(struct http_sink),
    .configure = configure,
    .close = close_sink,
};
