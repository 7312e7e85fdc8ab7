/* What a window knows of those before it, in fixed memory:
 *
 *   attempts   a client's recent attempts and their outcomes, so that a slow sweep adds up;
 *   answered   which host has answered which client on which service, so that its silence is an outage;
 *   known      which clients usually succeed on a service, so that their failures with new hosts are too.
 *
 * The last two are Bloom filters in two generations. A generation lasts a day, or until it is full. Their
 * errors excuse a failure, at worst about once in 200. When the attempts fill their room, the clients with
 * the fewest failures go.
 *
 * Threads: it is split by the client's shard, and each shard may have a thread of its own. */
#pragma once

#include "base/array.h"
#include "base/packet_meta.h"
#include "sketches/synopsis.h"

/* An attempt is a contact whose label is a service (base/packet_meta.h) above these flags. */
enum { ATTEMPT_FAILED = 1 << 0, ATTEMPT_SUCCEEDED = 1 << 1 };

/* Services that no IP packet has. */
enum { SERVICE_ARP = N_PROTOCOLS << 16, SERVICE_ANY_TCP, SERVICE_ANY_DATAGRAM };

struct past_attempt {
    uint64_t attempt;
    uint32_t client;
    uint32_t last_seconds; /* When the client last tried that service on any host, modulo 2^32. */
};

struct past_attempts {
    const struct past_attempt *items; /* By client, and then in the order of contacts. */
    size_t n;
};

struct history;

/* Its memory is touched only as needed. */
int history_create(struct history **out, size_t memory_bytes, struct error *err);
void history_free(struct history *history);

/* The most attempts that a shard holds. */
size_t history_shard_capacity(const struct history *history);

struct past_attempts history_of_shard(const struct history *history, unsigned shard);
struct past_attempts history_of_client(const struct history *history, uint32_t client);

bool history_was_answered(const struct history *history, uint32_t client, uint64_t attempt);
void history_note_answer(struct history *history, uint32_t client, uint64_t attempt);

/* Succeeding with this many hosts makes a client known for a service. */
enum { KNOWN_CLIENT_HOSTS = 25 };

/* Whether the client has had enough success with the service that this many failures can be an outage. */
bool history_knows_client(const struct history *history, uint32_t client, uint32_t service,
                          uint64_t n_failed);
void history_note_client(struct history *history, uint32_t client, uint32_t service, uint64_t n_succeeded);

/* Whether a client met silence on a service in a period of time, however the caller numbers those. */
bool history_met_silence(const struct history *history, uint32_t client, uint32_t service, uint32_t period);
void history_note_silence(struct history *history, uint32_t client, uint32_t service, uint32_t period);

/* The new attempts of some clients of one shard, each client's together. All zeros is an empty one. */
struct history_update {
    ARRAY_OF(struct past_attempt) attempts;
    ARRAY_OF(uint64_t) clients; /* An id, and where its attempts start. */
    ARRAY_OF(uint64_t) sort_room;
    ARRAY_OF(struct past_attempt) merged;
};

void history_update_release(struct history_update *update);

/* Both return -1 for want of memory. The attempts that follow take the place of the client's earlier ones. */
int history_update_begin_client(struct history_update *update, uint32_t client);

/* Ages the filters, and applies the update and empties it. Unless it was empty, the attempts from before
 * `oldest_seconds` are forgotten too. */
int history_commit(struct history *history, unsigned number, struct history_update *update,
                   int64_t now_seconds, int64_t oldest_seconds);

static inline bool past_attempt_is_older(const struct past_attempt *attempt, int64_t seconds) {
    return (int32_t)(attempt->last_seconds - (uint32_t)seconds) < 0;
}
