/* What the files of the connection to NATS share. Only they see libnats. */
#pragma once

#include "fleet/broker.h"

#include <nats/nats.h>

enum { CONNECT_TIMEOUT_MS = 2000, ANSWER_TIMEOUT_MS = 5000 };

struct broker {
    const struct fleet_settings *fleet;
    struct broker_info info;
    natsConnection *connection;
    jsCtx *jetstream;
    uint64_t first_sequence; /* Of the stream, when the connection was made. */

    natsSubscription *subscription;
    char consumer_name[32];
    natsMsgList batch;
    int64_t subscribed_ns, delivered_ns;
};

/* Words the library's last failure on this thread, which ended in `status`. Returns -1. */
int broker_fail(const struct broker *broker, natsStatus status, const char *action, const char *remedy,
                struct error *err);

/* The library's reason for its last failure, without the place in its source. */
const char *broker_cause(natsStatus status);

static inline bool broker_uses_tls(const struct fleet_settings *fleet, const struct endpoint *server) {
    return server->scheme == SCHEME_NATS_TLS || fleet->nats_ca_path || fleet->nats_cert_path;
}

/* All that the library needs for reaching one server. The caller destroys `*out` after a failure too. */
int broker_make_options(natsOptions **out, const struct fleet_settings *fleet, const struct endpoint *server,
                        const char *client_name, struct error *err);
