#include "detect/detector/rules.h"

#include "detect/evidence.h"

#include <math.h>

/* Fewer conversations than this say nothing about the link. */
enum { CONVERSATIONS_MIN = 8 };

struct conversation_count {
    size_t all, two_way;
};

static struct conversation_count count_conversations(const struct peer_set *sample, uint32_t flag) {
    const uint32_t both_ways = CONVERSATION_UPWARD | CONVERSATION_DOWNWARD;
    struct conversation_count count = {0, 0};
    for (const struct line *line = sample->lines; line != sample->lines + sample->n_lines; line++) {
        for (unsigned slot = 0; slot < LINE_SLOTS; slot++) {
            if (!(line->values[slot] & flag)) continue;
            count.all++;
            count.two_way += (line->values[slot] & both_ways) == both_ways;
        }
    }
    return count;
}

static bool is_mostly_one_way(struct conversation_count count) {
    return count.all >= CONVERSATIONS_MIN && 4 * count.two_way < count.all;
}

/* A scan or flood of bare ACKs looks like unanswered conversations, so a few real ones outweigh it. */
static void judge_link(struct rules *rules, const struct peer_set *sample) {
    struct conversation_count any = count_conversations(sample, CONVERSATION_CARRIED_ON);
    rules->is_one_way = is_mostly_one_way(count_conversations(sample, CONVERSATION_HAS_DATA)) ||
                        (is_mostly_one_way(any) && any.two_way < CONVERSATIONS_MIN);
    rules->has_conversations = rules->is_one_way || any.two_way > 0;
}

/* If no home address ever sends anything, the link shows only what goes in, and silence proves nothing. */
static bool knows_unused(const struct rules *rules) {
    const struct window_sketches *sketches = rules->sketches;
    bool any_alive = sketches->alive_before &&
                     (sketches->alive_before->young.is_used || sketches->alive_before->old.is_used);
    for (size_t part = 0; part < sketches->n_parts; part++) any_alive |= sketches->parts[part]->alive.is_used;
    return any_alive && !sketches->is_learning && !rules->is_one_way &&
           rules->settings->count == COUNT_PROBES;
}

void rules_make(struct rules *rules, const struct detect_settings *settings,
                const struct window_sketches *sketches, const struct peer_set *conversations,
                uint64_t counted_packets) {
    rules->settings = settings;
    rules->sketches = sketches;
    for (size_t use = 0; use < N_SYNOPSES; use++)
        for (size_t part = 0; part < sketches->n_parts; part++)
            rules->synopses[use][part] = sketches->parts[part]->synopses[use];

    rules->scanner_threshold = settings->scanner_threshold;
    rules->hot_threshold = settings->hot_threshold;
    if (settings->gamma > 0) {
        /* The margin keeps a product that is a whole number in decimal from rounding up. */
        double threshold =
            ceil((settings->gamma - settings->epsilon) * (double)counted_packets * (1 - 1e-12));
        rules->scanner_threshold = rules->hot_threshold = (uint64_t)fmax(threshold, 1);
    }
    judge_link(rules, conversations);
    rules->unused_threshold = knows_unused(rules) ? (rules->scanner_threshold + 3) / 4 : UINT64_MAX;
}

bool rules_is_alive(const struct rules *rules, uint32_t id) {
    const struct window_sketches *sketches = rules->sketches;
    for (size_t part = 0; part < sketches->n_parts; part++)
        if (bloom_contains(&sketches->parts[part]->alive, id)) return true;
    return sketches->alive_before && ageing_bloom_contains(sketches->alive_before, id);
}

size_t rules_synopsis_size(const struct rules *rules, enum synopsis_use use) {
    size_t size = 0;
    for (size_t part = 0; part < rules->sketches->n_parts; part++)
        size += synopsis_size(rules->synopses[use][part]);
    return size;
}

uint64_t rules_synopsis_floor(const struct rules *rules, enum synopsis_use use) {
    uint64_t floor = 0;
    for (size_t part = 0; part < rules->sketches->n_parts; part++)
        floor += synopsis_floor(rules->synopses[use][part]);
    return floor;
}
