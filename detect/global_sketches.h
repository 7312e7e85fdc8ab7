/* The sketches of a window that are about all hosts at once, and small enough to be merged whole.
 * Ownership: starts as zeros, and is released after a failure too. Memory is touched only as needed.
 * Threads: one at a time, or any number that only read. */
#pragma once

#include "sketches/bloom.h"
#include "sketches/contact.h"
#include "sketches/hyperloglog.h"
#include "sketches/lossy_counting.h"
#include "sketches/peak_rates.h"
#include "sketches/prefix_volumes.h"

enum distinct_count { DISTINCT_SOURCES, DISTINCT_DESTINATIONS, DISTINCT_PAIRS, N_DISTINCT_COUNTS };

enum { ANNOUNCED_BYTES = 32 << 10, HARDWARE_CELLS = 4096 };

struct global_sketches {
    struct hyperloglog distinct[N_DISTINCT_COUNTS];
    uint32_t stale_bits[N_DISTINCT_COUNTS]; /* Of each, as they were a while ago. */
    uint32_t n_since_stale_bits;
    struct lossy_counting services;       /* By service_id(). */
    struct lossy_counting former_talkers; /* The packets of sources that lost their tuples. */
    struct bloom alive;                   /* Home addresses that have sent something. */
    /* The senders of ARP, by id, and of multicast or broadcast UDP, by announcement_id(). */
    struct bloom announced;
    struct peak_rates peaks;
    /* For each hardware_cell(), a bit for each IPv4 source that it sent for. A router has many. */
    uint32_t hardware_sources[HARDWARE_CELLS];
    /* What the synopses have evicted, by prefix. Without cells unless the windows are stored. */
    struct prefix_volumes forgotten[N_DIRECTIONS];
    bool is_used;           /* Anything but the filter of home addresses. */
    bool is_learning;       /* Too early to take the other home addresses as unused. */
    bool has_pair_evidence; /* Some of the window comes from a snapshot of version 1. */
};

/* A permutation, since Lossy Counting wants a hash and a report wants the service back. */
static inline uint32_t service_id(struct hash_key key, uint32_t service) {
    return hash_ipv4(key, service);
}

static inline uint32_t announcement_id(uint32_t host_id, uint32_t port) {
    return hash_again(host_id, 7) + hash_again(port, 8);
}

/* From the last four bytes of a hardware address. */
static inline uint32_t hardware_cell(uint32_t hardware) {
    return hash_reduce(hardware * 0x9e3779b1U, HARDWARE_CELLS);
}

struct global_sizes {
    uint32_t n_services, n_talkers;
    size_t alive_bytes, forgotten_bytes; /* Either may be 0, and that sketch then takes nothing in a merge. */
};

int global_sketches_init(struct global_sketches *sketches, const struct global_sizes *sizes,
                         struct error *err);
void global_sketches_release(struct global_sketches *sketches);
void global_sketches_clear(struct global_sketches *sketches);
void global_sketches_merge(struct global_sketches *into, const struct global_sketches *from);
