#include "output/http.h"

int http_open(struct http **out, const struct endpoint *endpoint, struct http_content content,
              struct error *err) {
    (void)out, (void)endpoint, (void)content;
    return error_set(err, "--http: this pairwatch was built without libmicrohttpd; "
                          "install libmicrohttpd-dev and build again with `meson setup -Dhttp=enabled`");
}

void http_close(struct http *http) {
    (void)http;
}
