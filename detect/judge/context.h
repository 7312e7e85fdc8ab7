/* What the verdicts of one window go by. */
#pragma once

#include "detect/detector.h"
#include "detect/history.h"

/* Each table, as the synopses whose merge it is. */
struct table_parts {
    const struct synopsis *of[N_TABLES][WINDOW_PARTS_MAX];
    size_t n_parts;
};

struct window_context {
    const struct detect_settings *settings;
    const struct window_sketches *sketches;
    struct table_parts tables;
    const struct global_sketches *global; /* The parts' merge, but for the filter of home addresses. */
    bool are_announcements_crowded, are_peaks_crowded;
    struct history *history; /* NULL where there is none to go by. */
    struct hash_key key;
    int64_t first_seconds, last_seconds; /* Of its packets. */

    /* UINT64_MAX for a finding that is not made. */
    uint64_t scanner_threshold, hot_threshold, sweep_threshold, port_threshold, arp_threshold,
        flood_threshold;
    uint64_t unused_threshold;

    bool has_pair_evidence; /* See detect/label.h. */
    bool is_one_way;
    bool has_conversations;

    uint64_t sampling;  /* The highest rate, and at least 1. */
    bool is_sampled;    /* Also if the rate is unknown. */
    bool looks_sampled; /* Nothing says so but the traffic. */
    bool has_records;   /* Of flows. */
};

/* All but what judge_link() finds. */
void context_make(struct window_context *context, const struct detect_settings *settings,
                  const struct window_sketches *sketches, const struct global_sketches *global,
                  struct history *history, const struct packet_counters *counters);

/* Whether the home address with this id has sent something lately. */
bool context_is_alive(const struct window_context *context, uint32_t id);

static inline uint64_t context_threshold(const struct window_context *context, enum direction direction) {
    return direction == SENT ? context->scanner_threshold : context->hot_threshold;
}

/* Whether answers may be missing though they were sent (partial.h). At the end of a whole run, no record is
 * still to come. */
static inline bool context_is_partial(const struct window_context *context) {
    return needs_answers(context->settings) &&
           (context->is_sampled || (context->has_records && !context->sketches->is_whole_run));
}

/* The time that its traffic took. Flow records may tell of minutes, however quickly they arrive. */
static inline uint64_t context_covered_seconds(const struct window_context *context) {
    enum { RECORDS_COVER_SECONDS = 300 };
    uint64_t n_seconds = (uint64_t)(context->last_seconds - context->first_seconds) + 1;
    return MAX_OF(n_seconds, context->has_records ? RECORDS_COVER_SECONDS : 1);
}

/* Attempts from before this time have lapsed. */
static inline int64_t context_oldest_seconds(const struct window_context *context) {
    return context->first_seconds - context->settings->sweep_idle_seconds;
}
