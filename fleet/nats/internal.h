/* What the files of the connection to NATS share. Only they see libnats. */
#pragma once

#include "fleet/nats/watchdog.h"

#include <nats/nats.h>

enum {
    /* The most that a call may take even while bytes move. */
    CONNECT_LIMIT_SECONDS = 60,
    TRANSFER_LIMIT_SECONDS = 600, /* A whole part at 4 kbit/s. */
    /* The library's own timeouts come later, and count only where the watchdog cannot find the socket. */
    CONNECT_TIMEOUT_MS = (CONNECT_LIMIT_SECONDS + 1) * 1000,
    TRANSFER_TIMEOUT_MS = (TRANSFER_LIMIT_SECONDS + 1) * 1000,
};

/* Calls into the library that may wait for the server. */
typedef natsStatus broker_operation(struct broker *broker, void *argument);

struct broker {
    const struct fleet_settings *fleet;
    struct broker_info info;
    natsConnection *connection;
    jsCtx *jetstream;
    uint64_t first_sequence; /* Of the stream, when the connection was made. */

    /* Of the last operation. */
    struct watchdog watchdog;
    broker_operation *operation;
    void *argument;
    natsStatus status;
    struct error cause;
    bool is_abandoned;

    char consumer_name[32];
    natsInbox *inbox;
    natsSubscription *subscription;
    natsMsg *batch[BROKER_BATCH_MAX];
    size_t n_batched, n_to_pull;
    int64_t subscribed_ns, delivered_ns;
};

/* Runs it under the watchdog. One that the watchdog ends gives NATS_TIMEOUT. */
natsStatus broker_run(struct broker *broker, broker_operation *operation, void *argument);

/* Words the failure of the last operation, which ended in `status`. Returns -1. */
int broker_fail(const struct broker *broker, natsStatus status, const char *action, const char *remedy,
                struct error *err);

/* The library's reason for its last failure on this thread, without the place in its source. */
const char *broker_cause(natsStatus status);

static inline bool broker_uses_tls(const struct fleet_settings *fleet, const struct endpoint *server) {
    return server->scheme == SCHEME_NATS_TLS || fleet->nats_ca_path || fleet->nats_cert_path;
}

/* All that the library needs for reaching one server. `sensor` is NULL for a collector. The caller destroys
 * `*out` after a failure too. */
int broker_make_options(natsOptions **out, const struct fleet_settings *fleet, const struct endpoint *server,
                        const char *sensor, struct error *err);
