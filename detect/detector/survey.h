/* One thread's share of a detection: it goes through shards, judges the addresses that may matter, and keeps
 * what the later steps need. The result of all surveys together does not depend on which took which shard. */
#pragma once

#include "detect/detector/group_weights.h"
#include "detect/detector/verdict.h"

enum side { SIDE_SOURCES, SIDE_DESTINATIONS, N_SIDES };

static inline enum synopsis_use side_synopsis(enum side side, enum family family) {
    return side == SIDE_SOURCES ? sources_of(family) : destinations_of(family);
}

static inline uint64_t side_threshold(const struct rules *rules, enum side side) {
    return side == SIDE_SOURCES ? rules->scanner_threshold : rules->hot_threshold;
}

struct talker {
    uint32_t id;
    struct top_talker top;
};

/* An address with too many peers to count fully toward its group. */
struct leader {
    uint64_t group;
    uint32_t id;
    uint32_t excess; /* Its peers over member_peers_max(), or STANDS_ALONE. */
};

/* It was judged by itself, and is no member of any group. */
#define STANDS_ALONE UINT32_MAX

/* So that one address just under the threshold, and a stray packet from next door, do not make a group. */
static inline uint64_t member_peers_max(uint64_t threshold) {
    return threshold - threshold / 4;
}

enum { CARPET_ADDRESSES_MIN = 8 };

struct side_survey {
    struct group_weights weights[N_FAMILIES]; /* Empty until this survey meets that family. */
    ARRAY_OF(struct leader) leaders[N_FAMILIES];
    struct side_summary summary; /* The excused, the runners-up, and the floor of the groups. */
    bool has_findings;
};

struct survey {
    struct census *subjects, *listeners;
    struct easel easel;
    ARRAY_OF(struct finding) findings;
    ARRAY_OF(struct talker) talkers;
    struct side_survey sides[N_SIDES];
    bool is_out_of_memory;
};

/* What is the same for every shard. */
struct survey_plan {
    const struct rules *rules;
    size_t sizes[N_SYNOPSES];
    uint64_t talker_packets; /* A source with fewer is no top talker. */
    uint64_t usual_sources;  /* Of a destination. */
};

/* Whether addresses of this side and family can add up to a group. */
bool has_groups(const struct rules *rules, enum side side, enum family family);

int survey_init(struct survey *survey, const struct detect_settings *settings, struct error *err);
void survey_release(struct survey *survey);
void survey_clear(struct survey *survey);
void survey_shard(struct survey *survey, const struct survey_plan *plan, unsigned shard);

/* Adds all that `from` found. */
void survey_merge(struct survey *into, struct survey *from);
