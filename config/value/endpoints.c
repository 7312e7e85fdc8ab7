/* The addresses of syslog receivers, listeners for HTTP and flows, and NATS servers. */
#include "capture/flows/udp_tap.h"
#include "config/quantity.h"
#include "config/value.h"

#include <string.h>
#include <sys/un.h>

enum { SYSLOG_PORT = 514, NATS_PORT = 4222, HOST_BYTES_MAX = 253, SERVERS_MAX = 64 };

static const char *const url_starts[] = {
    [SCHEME_UNIX] = "unix://", [SCHEME_UDP] = "udp://",   [SCHEME_TCP] = "tcp://",
    [SCHEME_HTTP] = "http://", [SCHEME_NATS] = "nats://", [SCHEME_NATS_TLS] = "tls://",
};

/* Moves past the scheme that starts the text, if there is one. */
static enum scheme take_scheme(const char **text) {
    for (enum scheme scheme = SCHEME_UNIX; scheme < COUNT_OF(url_starts); scheme++) {
        size_t length = strlen(url_starts[scheme]);
        if (strncasecmp(*text, url_starts[scheme], length)) continue;
        *text += length;
        return scheme;
    }
    return SCHEME_NONE;
}

static bool is_host(const char *host, bool in_brackets) {
    char address[PREFIX_TEXT_BYTES];
    struct prefix parsed;
    size_t length = strlen(host);
    if (length == 0 || length > HOST_BYTES_MAX || host[strspn(host, LETTERS DIGITS ".-_:%")]) return false;
    /* The resolver would take 514 or 10.1 for an address. */
    bool is_numeric = !host[strspn(host, DIGITS ".")];
    if (!in_brackets && !is_numeric) return !strchr(host, '%');
    snprintf(address, sizeof address, "%.*s", (int)strcspn(host, "%"), host); /* Without its zone. */
    return prefix_parse(address, &parsed) == PREFIX_VALID && in_brackets == (parsed.family == FAMILY_IPV6);
}

/* Reads HOST:PORT or [IPV6]:PORT into an endpoint that has its scheme, and its usual port if there is one. */
static int read_authority(struct reading *reading, const char *whole, const char *text,
                          struct endpoint *endpoint) {
    size_t length = strlen(text);
    char *host = pool_copy(reading->kept, text, length - (length > 0 && text[length - 1] == '/'));
    if (!host) return reading_out_of_memory(reading);
    bool in_brackets = host[0] == '[' && strchr(host, ']');
    char *rest = in_brackets ? strchr(++host, ']') : host;
    if (in_brackets) *rest++ = '\0';
    char *colon = strchr(rest, ':');
    if (colon) *colon = '\0';
    if (!is_host(host, in_brackets) || (in_brackets && *rest) || (colon && strchr(colon + 1, ':')))
        return reading_refuse(
            reading, whole,
            "has no valid host; give a name or an address, as in example.net, 192.0.2.1 or [2001:db8::1]");

    uint64_t port = endpoint->port;
    if ((colon && !count_parse(colon + 1, &port)) || port == 0 || port > UINT16_MAX)
        return reading_refuse(reading, whole, "has no valid port; give 1 to 65535 after the colon");
    endpoint->host = host;
    endpoint->port = (uint16_t)port;
    endpoint->name = pool_printf(reading->kept, "%s%s%s%s:%d", url_starts[endpoint->scheme],
                                 in_brackets ? "[" : "", host, in_brackets ? "]" : "", endpoint->port);
    return endpoint->name ? 0 : reading_out_of_memory(reading);
}

static int read_socket_path(struct reading *reading, const char *text, struct endpoint *endpoint) {
    if (path_type.read(reading, text, &endpoint->path)) return -1;
    size_t limit = sizeof((struct sockaddr_un){0}.sun_path) - 1;
    if (strlen(endpoint->path) > limit)
        return reading_refuse(reading, endpoint->path, "is too long for a socket; keep it within %zu bytes",
                              limit);
    endpoint->name = pool_printf(reading->kept, "%s%s", url_starts[SCHEME_UNIX], endpoint->path);
    return endpoint->name ? 0 : reading_out_of_memory(reading);
}

static int read_receiver(struct reading *reading, const char *text, void *field) {
    struct endpoint *endpoint = field;
    if (!strcasecmp(text, "local")) {
        *endpoint = (struct endpoint){.scheme = SCHEME_UNIX, .path = "/dev/log", .name = "local"};
        return 0;
    }
    const char *rest = text;
    endpoint->scheme = take_scheme(&rest);
    if (endpoint->scheme == SCHEME_UNIX && *rest) return read_socket_path(reading, rest, endpoint);
    if (endpoint->scheme != SCHEME_UDP && endpoint->scheme != SCHEME_TCP)
        return reading_refuse(
            reading, text, "is not a receiver; write local, unix://PATH, udp://HOST:PORT or tcp://HOST:PORT");
    endpoint->port = SYSLOG_PORT;
    return read_authority(reading, text, rest, endpoint);
}

static int read_local_address(struct reading *reading, const char *text, enum scheme wanted,
                              struct endpoint *endpoint) {
    const char *rest = text;
    enum scheme scheme = take_scheme(&rest);
    if ((scheme != SCHEME_NONE && scheme != wanted) || strstr(rest, "://"))
        return reading_refuse(reading, text, "is not %s; write HOST:PORT, or only the port",
                              wanted == SCHEME_HTTP ? "plain HTTP" : "UDP");
    if (*rest == ':') /* Other programs take this for every address, which is not to be opened by accident. */
        return reading_refuse(
            reading, text,
            "has no host; write only the port for loopback, or 0.0.0.0:PORT or [::]:PORT for every address");
    if (!rest[strspn(rest, DIGITS)]) rest = pool_printf(reading->scratch, "127.0.0.1:%s", rest);
    endpoint->scheme = wanted;
    return rest ? read_authority(reading, text, rest, endpoint) : reading_out_of_memory(reading);
}

static int read_listener(struct reading *reading, const char *text, void *field) {
    return read_local_address(reading, text, SCHEME_HTTP, field);
}

static bool write_endpoint(const struct value *value, FILE *out) {
    const struct endpoint *endpoint = value->field;
    if (endpoint->scheme != SCHEME_NONE) fputs(endpoint->name, out);
    return endpoint->scheme != SCHEME_NONE;
}

static int read_server(struct reading *reading, const char *text, struct endpoint *endpoint) {
    const char *credentials = text;
    *endpoint = (struct endpoint){.scheme = take_scheme(&credentials), .port = NATS_PORT};
    if (endpoint->scheme != SCHEME_NATS && endpoint->scheme != SCHEME_NATS_TLS)
        return reading_refuse(reading, text,
                              "is not a NATS server; write nats://HOST:PORT or tls://HOST:PORT");
    const char *at_sign = strrchr(credentials, '@');
    const char *authority = at_sign ? at_sign + 1 : credentials;
    if (read_authority(reading, text, authority, endpoint)) return -1;
    const char *start = url_starts[endpoint->scheme];
    endpoint->secret_url = pool_printf(reading->kept, "%s%.*s%s", start, (int)(authority - credentials),
                                       credentials, endpoint->name + strlen(start));
    return endpoint->secret_url ? 0 : reading_out_of_memory(reading);
}

/* Not read as a list, whose quotes, brackets and comments could be part of a password or an IPv6 address. */
static int read_endpoints(struct reading *reading, const char *text, struct endpoint_list *list,
                          size_t n_most, int (*read_one)(struct reading *, const char *, struct endpoint *),
                          const char *what) {
    char *rest = pool_copy(reading->scratch, text, strlen(text));
    list->items = pool_alloc(reading->kept, n_most * sizeof *list->items);
    if (!rest || !list->items) return reading_out_of_memory(reading);
    for (const char *item; (item = strsep(&rest, "," WHITE_SPACE));) {
        if (!*item) continue;
        if (list->n == n_most) return reading_fail(reading, "too many %s; give at most %zu", what, n_most);
        if (read_one(reading, item, &list->items[list->n++])) return -1;
    }
    return 0;
}

static int read_servers(struct reading *reading, const char *text, void *field) {
    struct endpoint_list *list = field;
    if (read_endpoints(reading, text, list, SERVERS_MAX, read_server, "servers")) return -1;
    return list->n > 0 ? 0 : reading_fail(reading, "no server is named; write nats://HOST:PORT");
}

static int read_flow_listener(struct reading *reading, const char *text, struct endpoint *endpoint) {
    *endpoint = (struct endpoint){0};
    return read_local_address(reading, text, SCHEME_UDP, endpoint);
}

static int read_flow_listeners(struct reading *reading, const char *text, void *field) {
    struct endpoint_list *list = field;
    if (read_endpoints(reading, text, list, UDP_LISTENERS_MAX, read_flow_listener, "ports")) return -1;
    return list->n > 0 ? 0 : reading_fail(reading, "no port is named; write HOST:PORT, or only the port");
}

static bool write_endpoints(const struct value *value, FILE *out) {
    const struct endpoint_list *list = value->field;
    for (size_t i = 0; i < list->n; i++) fprintf(out, "%s%s", i > 0 ? ", " : "", list->items[i].name);
    return list->n > 0;
}

const struct value_type flow_listeners_type = {sizeof(struct endpoint_list), .read = read_flow_listeners,
                                               .write = write_endpoints};
const struct value_type receiver_type = {sizeof(struct endpoint), .read = read_receiver,
                                         .write = write_endpoint};
const struct value_type listener_type = {sizeof(struct endpoint), .read = read_listener,
                                         .write = write_endpoint};
const struct value_type servers_type = {sizeof(struct endpoint_list), .is_secret = true, .read = read_servers,
                                        .write = write_endpoints};
