#include "sketches/peer_set.h"

#include <math.h>
#include <string.h>

enum { LEVEL_MAX = 31 };

uint32_t peer_set_capacity(uint32_t n_lines) {
    return n_lines <= 2 ? n_lines * (LINE_SLOTS - 1) + (n_lines == 1) : n_lines * (LINE_SLOTS - 2);
}

uint32_t peer_set_lines_for(uint32_t n_peers) {
    uint32_t n_lines = 1;
    while (peer_set_capacity(n_lines) < n_peers) n_lines *= 2;
    return n_lines;
}

size_t peer_set_max_bytes(const struct peer_limits *limits) {
    size_t exact = peer_set_lines_for(limits->exact_peers - 1) * sizeof(struct line);
    size_t sampled = peer_set_lines_for(limits->sampled_peers - 1) * sizeof(struct line);
    return MAX_OF(exact, sampled + ((size_t)1 << limits->register_bits));
}

/* Adds to by_level[l] the peers of `set` that are not in `other` and that l is the last level to admit. */
static void count_levels(const struct peer_set *set, const struct peer_set *other, uint32_t *by_level) {
    for (const struct line *line = set->lines; line != set->lines + set->n_lines; line++)
        for (unsigned slot = 0, n = line_count(line); slot < n; slot++)
            by_level[__builtin_ctz(line->ids[slot] | 1U << LEVEL_MAX)] +=
                !peer_set_evidence(other, line->ids[slot]);
}

static uint32_t count_admitted(const uint32_t *by_level, unsigned level) {
    uint32_t count = 0;
    while (level <= LEVEL_MAX) count += by_level[level++];
    return count;
}

static uint32_t limit_at(const struct peer_limits *limits, unsigned level) {
    return level ? limits->sampled_peers : limits->exact_peers;
}

static unsigned fewer_register_bits(unsigned bits, const struct peer_set *set) {
    return set->level ? MIN_OF(bits, set->register_bits) : bits;
}

struct peer_set peer_set_plan(const struct peer_set *a, const struct peer_set *b,
                              const struct peer_limits *limits) {
    uint32_t by_level[LEVEL_MAX + 1] = {0};
    count_levels(b, a, by_level);
    unsigned level = MAX_OF(a->level, b->level);
    uint32_t count = a->count + count_admitted(by_level, level);
    if (level != a->level || count >= limit_at(limits, level)) {
        count_levels(a, &(struct peer_set){0}, by_level);
        while ((count = count_admitted(by_level, level)) >= limit_at(limits, level) && level < LEVEL_MAX)
            level++;
    }

    /* A sample always fills up again, so it gets all its lines at once. */
    uint32_t most = limit_at(limits, level) - 1, n_lines = peer_set_lines_for(level ? most : count);
    unsigned register_bits = fewer_register_bits(fewer_register_bits(limits->register_bits, a), b);
    return (struct peer_set){.n_lines = (uint16_t)n_lines,
                             .room = (uint16_t)MIN_OF(peer_set_capacity(n_lines), most),
                             .level = (uint8_t)level,
                             .register_bits = (uint8_t)(level ? register_bits : 0)};
}

bool peer_set_follows(const struct peer_set *set, const struct peer_set *plan) {
    return set->n_lines == plan->n_lines && set->room == plan->room && set->level == plan->level &&
           set->register_bits == plan->register_bits;
}

void peer_set_absorb(struct peer_set *into, const struct peer_set *from) {
    if (from->level)
        ultraloglog_merge(peer_set_registers(into), into->register_bits, peer_set_registers(from),
                          from->register_bits);
    for (const struct line *line = from->lines; line != from->lines + from->n_lines; line++)
        for (unsigned slot = 0, n = line_count(line); slot < n; slot++)
            peer_set_add(into, line->ids[slot], line->values[slot]);
}

struct peer_set peer_set_unite(struct peer_set plan, void *memory, const struct peer_set *a,
                               const struct peer_set *b) {
    plan.lines = memset(memory, 0, peer_set_bytes(&plan));
    peer_set_absorb(&plan, a);
    peer_set_absorb(&plan, b);
    return plan;
}

struct estimate peer_set_estimate(const struct peer_set *set) {
    if (!set->level) return (struct estimate){set->count, set->count, set->count};
    return ultraloglog_estimate(peer_set_registers(set), set->register_bits);
}

/* The score interval of a binomial count, which stays true for small samples. */
struct estimate peer_set_estimate_from_sample(const struct peer_set *set) {
    double scale = ldexp(1, set->level), count = set->count * scale;
    double shift = ESTIMATE_SPREAD * ESTIMATE_SPREAD * (scale - 1) / 2,
           half_width = sqrt(shift * (2 * count + shift));
    return (struct estimate){(uint64_t)count, (uint64_t)fmax(count + shift - half_width, 0),
                             (uint64_t)ceil(count + shift + half_width)};
}
