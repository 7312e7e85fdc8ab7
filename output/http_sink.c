/* --http: what each route serves. */
#include "output/api.h"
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
    _Atomic uint64_t n_evictions;
};

static void serve_metrics(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    pthread_mutex_lock(&outputs->lock);
    metrics_render(out, &outputs->metrics, &outputs->summary.totals, outputs->settings);
    for (struct sink **sink = outputs->sinks; *sink; sink++)
        if ((*sink)->ops->add_metrics) (*sink)->ops->add_metrics(*sink, out);
    pthread_mutex_unlock(&outputs->lock);
}

static void serve_blocklist(void *context, struct buffer *out) {
    struct outputs *outputs = context;
    pthread_mutex_lock(&outputs->lock);
    buffer_add_bytes(out, outputs->blocklist.bytes, outputs->blocklist.length);
    out->failed |= outputs->blocklist.failed;
    pthread_mutex_unlock(&outputs->lock);
}

static const struct http_route routes[] = {
    {"/", "text/html; charset=utf-8", page_render_live},
    {"/metrics", "text/plain; charset=utf-8; version=0.0.4", serve_metrics},
    {"/blocklist", "text/plain; charset=utf-8", serve_blocklist},
    {"/api/findings", "application/json", api_render_findings},
    {"/api/status", "application/json", api_render_status},
    {"/api/page/all", "application/json", page_render_all_data},
    {"/api/page/latest", "application/json", page_render_latest_data},
};
_Static_assert(COUNT_OF(routes) <= HTTP_ROUTES_MAX, "raise HTTP_ROUTES_MAX");

/* An earlier server stays open until the new one is, so that a reload that fails changes nothing. */
static int configure(struct sink *sink, const struct settings *settings, struct error *err) {
    struct http_sink *self = (struct http_sink *)sink;
    const struct endpoint *wanted = &settings->output.http;
    bool is_wanted = wanted->scheme != SCHEME_NONE;
    if (is_wanted && strcmp(wanted->name, self->name) == 0) return 0;
    struct http *server = NULL;
    struct http_content content = {routes, COUNT_OF(routes), sink->outputs, sink->outputs->notifier,
                                   &self->n_evictions};
    if (is_wanted && http_open(&server, wanted, content, err)) {
        if (!self->server || wanted->port != self->port) return -1;
        return error_set(err,
                         "--http %s: cannot move there while pairwatch itself holds that port; "
                         "restart it, or choose another port",
                         wanted->name);
    }
    http_close(self->server);
    self->server = server;
    sink->is_in_use = is_wanted;
    self->port = wanted->port;
    snprintf(self->name, sizeof self->name, "%s", is_wanted ? wanted->name : "");
    return 0;
}

static void add_metrics(struct sink *sink, struct buffer *out) {
    metrics_add_single(out, "http_evicted_connections_total", ((struct http_sink *)sink)->n_evictions,
                       "Idle connections that were closed to make room for new ones.");
}

static void close_sink(struct sink *sink) {
    http_close(((struct http_sink *)sink)->server);
}

const struct sink_ops http_sink_ops = {
    .struct_bytes = sizeof(struct http_sink),
    .configure = configure,
    .add_metrics = add_metrics,
    .close = close_sink,
};
