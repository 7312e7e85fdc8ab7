#include "sketches/peer_set.h"

#include <math.h>
#include <string.h>

enum { RUN_LINES = 32, PEERS_PER_LINE = 6 };

uint32_t peer_set_capacity(uint32_t n_lines) {
    return n_lines <= 2 ? n_lines * (LINE_SLOTS - 1) + (n_lines == 1) : n_lines * PEERS_PER_LINE;
}

uint32_t peer_set_lines_for(uint32_t n_peers) {
    uint32_t n_lines = 1;
    while (peer_set_capacity(n_lines) < n_peers) n_lines *= 2;
    return n_lines;
}

/* Each step moves every peer, so the few sets that grow large take longer steps. */
static uint32_t lines_to_grow_into(uint32_t n_peers) {
    enum { LARGE_LINES = 8 };
    uint32_t n_lines = 1;
    while (peer_set_capacity(n_lines) < n_peers) n_lines *= n_lines < LARGE_LINES ? 2 : 3;
    return n_lines;
}

size_t peer_set_max_bytes(const struct peer_limits *limits) {
    size_t exact = peer_set_lines_for(limits->exact_peers - 1) * sizeof(struct line);
    size_t sampled = peer_set_lines_for(limits->sampled_peers - 1) * sizeof(struct line);
    return MAX_OF(exact, sampled + ((size_t)1 << limits->register_bits));
}

/* The peers of some lines that a level admits, side by side. */
struct peer_run {
    uint32_t ids[RUN_LINES * LINE_SLOTS], evidence[RUN_LINES * LINE_SLOTS];
    size_t n;
};

/* Lines are filled unevenly, so this copies them whole, which needs no guess at any branch. */
static size_t list_lines(const struct line *lines, size_t n_lines, uint32_t *ids, uint32_t *evidence) {
    size_t n = 0;
    for (const struct line *line = lines; line != lines + n_lines; line++) {
        memcpy(ids + n, line->ids, sizeof line->ids);
        memcpy(evidence + n, line->values, sizeof line->values);
        n += line_count(line);
    }
    return n;
}

size_t peer_set_list(const struct peer_set *set, uint32_t *ids, uint32_t *evidence) {
    return list_lines(set->lines, set->n_lines, ids, evidence);
}

static void read_run(const struct peer_set *set, size_t first_line, unsigned level, struct peer_run *run) {
    size_t n_lines = MIN_OF(set->n_lines - first_line, RUN_LINES), n_admitted = 0;
    size_t n = list_lines(set->lines + first_line, n_lines, run->ids, run->evidence);
    for (size_t i = 0; level > set->level && i < n; i++) {
        uint32_t id = run->ids[i];
        run->ids[n_admitted] = id;
        run->evidence[n_admitted] = run->evidence[i];
        n_admitted += level_admits(level, id);
    }
    run->n = level > set->level ? n_admitted : n;
}

/* Adds to by_level[l] the peers of `set` that are not in `other` and that l is the last level to admit. */
static void count_levels(const struct peer_set *set, const struct peer_set *other, uint32_t *by_level) {
    struct peer_run run;
    for (size_t first = 0; first < set->n_lines; first += RUN_LINES) {
        read_run(set, first, 0, &run);
        for (size_t i = 0; i < run.n; i++)
            by_level[__builtin_ctz(run.ids[i] | 1U << PEER_SET_LEVEL_MAX)] +=
                !other->count || !peer_set_evidence(other, run.ids[i]);
    }
}

static uint32_t count_shared(const struct peer_set *set, const struct peer_set *other) {
    struct peer_run run;
    uint32_t n_shared = 0;
    for (size_t first = 0; other->count && first < set->n_lines; first += RUN_LINES) {
        read_run(set, first, 0, &run);
        for (size_t i = 0; i < run.n; i++) n_shared += peer_set_evidence(other, run.ids[i]) != 0;
    }
    return n_shared;
}

static uint32_t count_admitted(const uint32_t *by_level, unsigned level) {
    uint32_t count = 0;
    while (level <= PEER_SET_LEVEL_MAX) count += by_level[level++];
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
    unsigned level = MAX_OF(a->level, b->level);
    uint32_t count = (uint32_t)a->count + b->count;
    if (count >= limit_at(limits, level)) {
        uint32_t by_level[PEER_SET_LEVEL_MAX + 1] = {0};
        peer_set_prefetch(a);
        count_levels(a, &(struct peer_set){0}, by_level);
        count_levels(b, a, by_level);
        count = count_admitted(by_level, level);
        while (count >= limit_at(limits, level) && level < PEER_SET_LEVEL_MAX) count -= by_level[level++];
    } else if (!level && count > a->room) {
        count -= count_shared(b, a);
    }

    /* A sample always fills up again, so it gets all its lines at once. */
    uint32_t most = limit_at(limits, level) - 1, n_lines = lines_to_grow_into(level ? most : count);
    n_lines = MIN_OF(n_lines, MAX_OF((most + PEERS_PER_LINE - 1) / PEERS_PER_LINE, 2));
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

static void absorb_registers(struct peer_set *into, const struct peer_set *from) {
    uint8_t *registers = peer_set_registers(into);
    if (from->level) {
        ultraloglog_merge(registers, into->register_bits, peer_set_registers(from), from->register_bits);
        return;
    }
    struct peer_run run;
    for (size_t first = 0, bits = into->register_bits; into->level && first < from->n_lines;
         first += RUN_LINES) {
        read_run(from, first, 0, &run);
        for (size_t i = 0; i < run.n; i++)
            ultraloglog_update(ultraloglog_register(registers, (unsigned)bits, run.ids[i]), run.ids[i]);
    }
}

void peer_set_absorb(struct peer_set *into, const struct peer_set *from) {
    absorb_registers(into, from);
    struct peer_run run;
    for (size_t first = 0; first < from->n_lines; first += RUN_LINES) {
        read_run(from, first, into->level, &run);
        for (size_t i = 0; i < run.n; i++) peer_set_sample(into, run.ids[i], run.evidence[i]);
    }
}

/* Into an empty set no peer comes twice, so each can take its line's next slot without a search. */
static void absorb_first(struct peer_set *into, const struct peer_set *from) {
    absorb_registers(into, from);
    uint8_t n_filled[UINT16_MAX + 1];
    struct line *lines = into->lines;
    uint32_t n_lines = into->n_lines;
    struct peer_run run;
    memset(n_filled, 0, n_lines);
    for (size_t first = 0; first < from->n_lines; first += RUN_LINES) {
        read_run(from, first, into->level, &run);
        for (size_t i = 0; i < run.n; i++) {
            uint32_t at = hash_reduce(run.ids[i], n_lines);
            while (UNLIKELY(n_filled[at] == LINE_SLOTS)) at = line_after(at, n_lines);
            unsigned slot = n_filled[at]++;
            lines[at].ids[slot] = run.ids[i];
            lines[at].values[slot] = run.evidence[i];
        }
        into->count = (uint16_t)(into->count + run.n);
    }
}

struct peer_set peer_set_unite(struct peer_set plan, void *memory, const struct peer_set *a,
                               const struct peer_set *b) {
    peer_set_prefetch(a);
    plan.lines = memset(memory, 0, peer_set_bytes(&plan));
    absorb_first(&plan, a->count >= b->count ? a : b);
    peer_set_absorb(&plan, a->count >= b->count ? b : a);
    return plan;
}

struct estimate peer_set_estimate(const struct peer_set *set) {
    if (!set->level) return (struct estimate){set->count, set->count, set->count};
    return ultraloglog_estimate(peer_set_registers(set), set->register_bits);
}

/* The score interval of a binomial count, which stays true for small samples. */
struct estimate peer_set_estimate_from_sample(const struct peer_set *set) {
    double scale = ldexp(1, set->level), count = set->count * scale;
    double shift = ESTIMATE_SPREAD * ESTIMATE_SPREAD * (scale - 1) / 2;
    double half_width = sqrt(shift * (2 * count + shift));
    return (struct estimate){(uint64_t)count, (uint64_t)fmax(count + shift - half_width, 0),
                             (uint64_t)ceil(count + shift + half_width)};
}
