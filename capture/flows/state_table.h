/* What is remembered about exporters, in fixed memory: a sorted index over values that never move.
 * A full table takes a new key only in place of one that has long been idle, so a flood of new senders cannot
 * push out those that are at work.
 * Threads: one at a time. */
#pragma once

#include "base/address.h"

/* Routers repeat their templates at least every half hour. */
enum { STATE_IDLE_SECONDS = 3600 };

/* It has no padding, so keys compare as bytes. */
struct state_key {
    struct ipv6 address; /* The sender's, as in a prefix. */
    uint32_t domain;     /* The observation domain, source id, engine or agent. */
    uint16_t port;       /* The sender's. */
    uint16_t version;
    uint64_t id; /* Of a template or a sampler. */
};

struct state_table {
    struct state_slot *slots;
    uint16_t *order;
    uint8_t *values;
    size_t value_bytes, n, capacity, next_to_replace;
};

/* `capacity` is at most 65,536. Memory is touched only as needed. Release it after a failure too. */
int state_table_init(struct state_table *table, size_t capacity, size_t value_bytes);
void state_table_release(struct state_table *table);

/* Both keep the key from falling idle. NULL if it is absent. */
void *state_table_find(struct state_table *table, const struct state_key *key, int64_t now_ns);

/* The value of a new key is all zeros. NULL if there is no room. */
void *state_table_put(struct state_table *table, const struct state_key *key, int64_t now_ns);
