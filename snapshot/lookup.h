/* What snapshots know of some addresses and prefixes. Each snapshot is searched where it lies, with no merge,
 * so nothing more is forgotten however many there are. What its synopses hold is exact; what they had
 * forgotten is bounded by Count-Min.
 * Threads: one at a time. */
#pragma once

#include "detect/sketch_set.h"
#include "snapshot/format/header.h"
#include "snapshot/format/stream.h"

/* One direction of one address, among the packets that were counted. */
struct traffic {
    /* Wider than the address for what part of an IPv6 source sent. The lower bounds are then 0. */
    struct prefix about;
    struct volume most;  /* Never too low. */
    struct volume least; /* Too high in at most one case of 100. */
    struct estimate peers;
    bool is_exact;
};

/* The snapshots that counted. */
struct coverage {
    uint64_t n_snapshots;
    int64_t start_seconds, end_seconds;
};

struct lookup;

/* `model` gives the merge parameters of the snapshots. More memory counts more peers exactly. */
int lookup_create(struct lookup **out, const struct prefix_list *addresses,
                  const struct snapshot_header *model, size_t memory_bytes, struct error *err);
void lookup_free(struct lookup *lookup);

/* A snapshot that is damaged, or was added before, changes nothing. */
int lookup_add(struct lookup *lookup, const struct snapshot_source *source, struct error *err);

struct coverage lookup_coverage(const struct lookup *lookup);

/* `position` is that in the list of addresses. */
struct traffic lookup_traffic(const struct lookup *lookup, size_t position, enum direction direction);
