#include "detect/judge/context.h"

#include <math.h>

static uint64_t unless_off(uint64_t threshold, bool applies) {
    return threshold && applies ? threshold : UINT64_MAX;
}

/* If no home address ever sends anything, the link shows only what goes in, and silence proves nothing. */
static bool knows_unused(const struct window_sketches *sketches) {
    const struct ageing_bloom *before = sketches->alive_before;
    bool any_alive = before && (before->young.is_used || before->old.is_used);
    for (size_t part = 0; part < sketches->n_parts; part++)
        any_alive |= sketches->parts[part]->global.alive.is_used;
    return any_alive && sketches->knows_unused;
}

static void set_thresholds(struct window_context *context, uint64_t counted_packets) {
    const struct detect_settings *settings = context->settings;
    context->scanner_threshold = settings->scanner_threshold;
    context->hot_threshold = settings->hot_threshold;
    if (settings->gamma > 0) {
        /* The margin keeps a product that is a whole number in decimal from rounding up. */
        double threshold =
            ceil((settings->gamma - settings->epsilon) * (double)counted_packets * (1 - 1e-12));
        context->scanner_threshold = context->hot_threshold = (uint64_t)fmax(threshold, 1);
    }
    context->sweep_threshold = unless_off(settings->sweep_threshold, joins_directions(settings));
    context->port_threshold = unless_off(settings->port_threshold, !follows_thesis(settings));
    context->arp_threshold = unless_off(settings->arp_threshold, !follows_thesis(settings));
    context->flood_threshold = unless_off(settings->flood_threshold, !follows_thesis(settings));
    context->unused_threshold =
        unless_off((context->scanner_threshold + 3) / 4,
                   settings->count == COUNT_PROBES && knows_unused(context->sketches));
}

void context_make(struct window_context *context, const struct detect_settings *settings,
                  const struct window_sketches *sketches, const struct global_sketches *global,
                  struct history *history, const struct packet_counters *counters) {
    context->settings = settings;
    context->sketches = sketches;
    context->tables.n_parts = sketches->n_parts;
    for (enum host_table table = 0; table < N_TABLES; table++)
        for (size_t part = 0; part < sketches->n_parts; part++)
            context->tables.of[table][part] = sketches->parts[part]->tables[table];
    context->global = global;
    context->are_announcements_crowded = global->announced.is_used && bloom_is_crowded(&global->announced);
    context->history = joins_directions(settings) ? history : NULL;
    context->key = sketches->parts[0]->key;
    context->first_seconds = counters->first_ns / NS_PER_SECOND;
    context->last_seconds = counters->last_ns / NS_PER_SECOND;
    context->has_pair_evidence = global->has_pair_evidence || follows_thesis(settings);
    context->is_one_way = context->has_conversations = context->looks_sampled = false;
    context->sampling = MAX_OF(counters->decoded.sampling, 1);
    context->is_sampled = context->sampling > 1 || counters->decoded.exports[EXPORT_UNKNOWN_SAMPLING];
    context->has_records = counters->decoded.exports[EXPORT_RECORDS] > 0;
    set_thresholds(context, counters->counted);
    context->are_peaks_crowded = peak_rates_are_crowded(&global->peaks, context->flood_threshold);
}

bool context_is_alive(const struct window_context *context, uint32_t id) {
    const struct window_sketches *sketches = context->sketches;
    for (size_t part = 0; part < sketches->n_parts; part++)
        if (bloom_contains(&sketches->parts[part]->global.alive, id)) return true;
    return sketches->alive_before && ageing_bloom_contains(sketches->alive_before, id);
}
