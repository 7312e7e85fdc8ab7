/* The address of a syslog receiver, an HTTP listener or a NATS server. Only its form has been checked: no
 * name has been looked up, and nothing contacted. */
#pragma once

#include "base/common.h"

enum scheme { SCHEME_NONE, SCHEME_UNIX, SCHEME_UDP, SCHEME_TCP, SCHEME_HTTP, SCHEME_NATS, SCHEME_NATS_TLS };

struct endpoint {
    enum scheme scheme;
    const char *path; /* For SCHEME_UNIX. It fits a sockaddr_un. */
    const char *host; /* For the others: a name or an address, without brackets. */
    uint16_t port;
    const char *name;       /* The whole address without credentials, for messages. */
    const char *secret_url; /* With the credentials, if any: for the NATS library, and never for a message. */
};

struct endpoint_list {
    struct endpoint *items;
    size_t n;
};
