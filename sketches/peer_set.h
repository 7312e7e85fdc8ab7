/* The peers of one address, each with a word of evidence: Gibbons's distinct sampling (VLDB 2001).
 *
 * At level 0 the set holds every peer. At level l it holds those whose id ends in l zero bits, a fair sample
 * of one in 2^l, and UltraLogLog registers count them all. The level is the lowest that keeps the set within
 * its limits, so a set depends only on which peers were added: not on their order, their repeats or how they
 * were split and merged.
 * Ownership: the caller owns the memory, and so chooses where a set that outgrows it goes next. */
#pragma once

#include "sketches/line.h"
#include "sketches/ultraloglog.h"

/* Evidence is never 0. That of one peer combines as the greatest upper 24 bits and the OR of the lower 8. */
enum { EVIDENCE_FLAGS = 0xff };

static inline uint32_t evidence_combine(uint32_t a, uint32_t b) {
    return MAX_OF(a, b) | ((a | b) & EVIDENCE_FLAGS);
}

enum { PEER_SET_LEVEL_MAX = 31 };

struct peer_limits {
    uint32_t exact_peers;   /* With this many peers, sampling starts: the thesis's M. */
    uint32_t sampled_peers; /* From then on, with this many in the sample, the level rises. */
    uint32_t register_bits;
};

/* All zeros is the empty set. */
struct peer_set {
    struct line *lines; /* The registers follow them. */
    uint16_t n_lines;
    uint16_t count;
    uint16_t room; /* The count that these lines and this level may reach. */
    uint8_t level;
    uint8_t register_bits; /* 0 at level 0. */
};

static inline uint8_t *peer_set_registers(const struct peer_set *set) {
    return (uint8_t *)(set->lines + set->n_lines);
}

static inline size_t peer_set_bytes(const struct peer_set *set) {
    return set->n_lines * sizeof(struct line) + (set->level ? (size_t)1 << set->register_bits : 0);
}

static inline bool level_admits(unsigned level, uint32_t id) {
    return (id & ((1U << level) - 1)) == 0;
}

/* The line where a search for the peer starts. */
static inline struct line *peer_set_home(const struct peer_set *set, uint32_t id) {
    return &set->lines[hash_reduce(id, set->n_lines)];
}

/* Puts a peer that the level admits into the slot, among a line's `ids`, at which a search for it once
 * stopped. Returns false, and changes nothing, if another peer is there or the set has no room. */
static inline bool peer_set_try_slot(struct peer_set *set, uint32_t *slot, uint32_t id, uint32_t evidence) {
    uint32_t *value = line_value_of(slot), held = *value, count = set->count + (uint32_t)(held == 0);
    if (UNLIKELY((*slot ^ id) & -(uint32_t)(held != 0)) || UNLIKELY(count > set->room)) return false;
    set->count = (uint16_t)count;
    *slot = id;
    *value = evidence_combine(held, evidence);
    return true;
}

/* The same with the search. */
static inline bool peer_set_sample(struct peer_set *set, uint32_t id, uint32_t evidence) {
    if (!set->n_lines) return false;
    struct line *line = peer_set_home(set, id);
    size_t slot = line_slot(line, id);
    while (UNLIKELY(slot == LINE_SLOTS)) {
        if (set->n_lines == 1) return false; /* No larger set is ever full. */
        line = line + 1 == set->lines + set->n_lines ? set->lines : line + 1;
        slot = line_slot(line, id);
    }
    return peer_set_try_slot(set, &line->ids[slot], id, evidence);
}

/* Returns false if the set needs a new plan to take the peer. */
static inline bool peer_set_add(struct peer_set *set, uint32_t id, uint32_t evidence) {
    if (set->level)
        ultraloglog_update(ultraloglog_register(peer_set_registers(set), set->register_bits, id), id);
    return !level_admits(set->level, id) || peer_set_sample(set, id, evidence);
}

/* The evidence of a peer, or 0 if the sample does not hold it. */
static inline uint32_t peer_set_evidence(const struct peer_set *set, uint32_t id) {
    if (!set->n_lines || (set->n_lines == 1 && line_slot(set->lines, id) == LINE_SLOTS)) return 0;
    return *lines_find(set->lines, set->n_lines, id).value;
}

ALWAYS_INLINE void peer_set_prefetch(const struct peer_set *set) {
    for (size_t at = 0, bytes = peer_set_bytes(set); at < bytes; at += CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)set->lines + at);
}

/* Copies out the sample, in no order, and returns its count. Each array needs LINE_SLOTS words to spare. */
size_t peer_set_list(const struct peer_set *set, uint32_t *ids, uint32_t *evidence);

/* A set of one peer, in the caller's line. */
static inline struct peer_set peer_set_of_one(struct line *line, uint32_t id, uint32_t evidence) {
    *line = (struct line){{id}, {evidence}};
    return (struct peer_set){.lines = line, .n_lines = 1, .count = 1, .room = 1};
}

/* How many peers `n_lines` lines take before look-ups grow slow, and the reverse. */
uint32_t peer_set_capacity(uint32_t n_lines);
uint32_t peer_set_lines_for(uint32_t n_peers);

/* The most bytes that a set within these limits takes. */
size_t peer_set_max_bytes(const struct peer_limits *limits);

/* An empty set, as yet without memory, in the shape that the union of a and b needs. */
struct peer_set peer_set_plan(const struct peer_set *a, const struct peer_set *b,
                              const struct peer_limits *limits);

/* Whether `set` already has the shape of `plan`, and so can absorb the other set where it lies. */
bool peer_set_follows(const struct peer_set *set, const struct peer_set *plan);

/* Adds all of `from` to a set that was planned for it. */
void peer_set_absorb(struct peer_set *into, const struct peer_set *from);

/* Carries out a plan in `memory`, which must hold peer_set_bytes(&plan) and overlap neither set. */
struct peer_set peer_set_unite(struct peer_set plan, void *memory, const struct peer_set *a,
                               const struct peer_set *b);

/* From the registers, with the error of UltraLogLog. */
struct estimate peer_set_estimate(const struct peer_set *set);

/* From the sample alone, as in the thesis: count * 2^level, with a standard error of 1 / sqrt(count). */
struct estimate peer_set_estimate_from_sample(const struct peer_set *set);
