/* What the verdicts of one window go by. */
#pragma once

#include "detect/detector.h"

struct rules {
    const struct detect_settings *settings;
    const struct window_sketches *sketches;
    const struct synopsis *synopses[N_SYNOPSES][WINDOW_PARTS_MAX]; /* Of each part. */
    uint64_t scanner_threshold, hot_threshold;
    uint64_t unused_threshold; /* UINT64_MAX while no home address can be taken as unused. */
    bool is_one_way;
    bool has_conversations;
};

static inline enum synopsis_use sources_of(enum family family) {
    return family == FAMILY_IPV4 ? IPV4_SOURCES : IPV6_SOURCES;
}

static inline enum synopsis_use destinations_of(enum family family) {
    return family == FAMILY_IPV4 ? IPV4_DESTINATIONS : IPV6_DESTINATIONS;
}

static inline enum synopsis_use listeners_of(enum family family) {
    return family == FAMILY_IPV4 ? IPV4_DESTINATIONS : IPV6_LISTENERS;
}

/* `conversations` is the merge of the parts' samples. */
void rules_make(struct rules *rules, const struct detect_settings *settings,
                const struct window_sketches *sketches, const struct peer_set *conversations,
                uint64_t counted_packets);

/* Whether the home address with this id has sent something lately. */
bool rules_is_alive(const struct rules *rules, uint32_t id);

/* Over all parts. */
size_t rules_synopsis_size(const struct rules *rules, enum synopsis_use use);
uint64_t rules_synopsis_floor(const struct rules *rules, enum synopsis_use use);
