/* One connection to the fleet's stream on a NATS server. It never reconnects: after a failure, close it and
 * open another. A call waits for as long as bytes move, and fails once none has for five seconds. No message
 * holds a credential.
 * Ownership: the settings and the client must outlive it.
 * Threads: one at a time. */
#pragma once

#include "fleet/message.h"

/* Fails for a build without NATS, and for files of credentials or certificates that cannot be used. After a
 * success, call broker_library_close() on the same thread once every connection is closed. */
int broker_library_open(const struct fleet_settings *fleet, struct error *err);
void broker_library_close(void);

/* For any other thread that has used a connection, before it ends. */
void broker_thread_ends(void);

struct broker;

enum { BROKER_UNREACHABLE = -1, BROKER_REFUSED = -2 /* Waiting is unlikely to help. */ };

struct broker_client {
    const char *sensor; /* NULL for a collector. */
    /* Asked several times a second, on the caller's thread, while a call waits. For false the call fails. */
    bool (*keeps_waiting)(void *context);
    void *context;
};

/* Tries each server, and makes the stream if it is missing. Returns 0 or one of the above. */
int broker_open(struct broker **out, const struct fleet_settings *fleet, const struct broker_client *client,
                struct error *err);
void broker_close(struct broker *broker);

bool broker_is_connected(struct broker *broker);

struct broker_info {
    const char *server_name;
    size_t body_bytes_max; /* Of a message that both the server and the stream take. */
    int64_t stream_created_ns;
};

const struct broker_info *broker_info(const struct broker *broker);

/* Returns once the stream has stored it. */
int broker_publish(struct broker *broker, const struct message *message, struct error *err);

struct subscription {
    bool is_new; /* The server did not know the subscriber, and so starts with the stream's first message. */
    uint64_t n_gone; /* Messages that the stream discarded before they were delivered. */
};

/* The server remembers by `id` what has been acknowledged. */
int broker_subscribe(struct broker *broker, uint64_t id, struct subscription *subscription,
                     struct error *err);

enum { BROKER_BATCH_MAX = 16 };

struct message_batch {
    struct message messages[BROKER_BATCH_MAX];
    size_t n_messages;
    bool is_last;       /* The stream held nothing more for this subscriber. */
    bool was_cut_short; /* After a failure: messages were on their way. */
};

/* Waits a fraction of a second for messages to start, and asks for as many as the link carries in about two
 * seconds. The messages are valid until broker_acknowledge(), which must follow. */
int broker_fetch(struct broker *broker, struct message_batch *batch, struct error *err);

/* Acknowledges the first `n_messages` of the batch. The others will come again. */
int broker_acknowledge(struct broker *broker, size_t n_messages, struct error *err);
