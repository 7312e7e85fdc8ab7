#include "detect/judge/totals.h"

/* No estimate may say that there were more of anything than packets. */
static uint64_t count_distinct(const struct global_sketches *global, enum distinct_count which,
                               uint64_t counted_packets) {
    uint64_t estimate = counted_packets ? hyperloglog_estimate(&global->distinct[which]) : 0;
    return MIN_OF(estimate, counted_packets);
}

void totals_merge(struct global_sketches *global, const struct window_sketches *sketches,
                  struct window_summary *window) {
    global_sketches_clear(global);
    for (size_t part = 0; part < sketches->n_parts; part++) {
        const struct sketch_set *set = sketches->parts[part];
        packet_counters_add(&window->counters, &set->counters);
        window->sketch_bytes += store_bytes_in_use(set->store);
        global_sketches_merge(global, &set->global);
    }
    window->sources.addresses = count_distinct(global, DISTINCT_SOURCES, window->counters.counted);
    window->destinations.addresses = count_distinct(global, DISTINCT_DESTINATIONS, window->counters.counted);
    window->pairs = count_distinct(global, DISTINCT_PAIRS, window->counters.counted);
}

/* The positions of up to TOP_MAX items with `min_count` or more: the most first, and equal ones by id. */
static size_t find_top(const struct lossy_counting *lossy, uint64_t min_count, uint32_t top[static TOP_MAX]) {
    size_t n_top = 0;
    for (uint32_t position = 0; position < lossy->n_items; position++) {
        const struct lossy_item *item = &lossy->items[position];
        if (item->count < min_count) continue;
        size_t rank = n_top;
        for (; rank > 0; rank--) {
            const struct lossy_item *above = &lossy->items[top[rank - 1]];
            if (above->count != item->count ? above->count > item->count : above->id < item->id) break;
            if (rank < TOP_MAX) top[rank] = top[rank - 1];
        }
        if (rank < TOP_MAX) top[rank] = position;
        n_top = MIN_OF(n_top + 1, TOP_MAX);
    }
    return n_top;
}

void totals_rank(struct global_sketches *global, const struct shard_scan *scan, const struct scan_plan *plan,
                 struct window_summary *window) {
    struct lossy_counting *services = &global->services, *talkers = &global->former_talkers;
    uint32_t top[TOP_MAX];
    window->n_top_services = find_top(services, services->bucket + 1, top);
    for (size_t rank = 0; rank < window->n_top_services; rank++) {
        const struct lossy_item *item = &services->items[top[rank]];
        window->top_services[rank] =
            (struct top_service){hash_recover_ipv4(plan->context->key, item->id), item->count};
    }

    for (size_t i = 0; i < scan->talkers.n; i++) {
        const struct talker *talker = &scan->talkers.items[i];
        lossy_counting_add(talkers, talker->id, &talker->top.address, talker->top.packets);
    }
    window->n_top_talkers = find_top(talkers, plan->talker_packets, top);
    for (size_t rank = 0; rank < window->n_top_talkers; rank++)
        window->top_talkers[rank] =
            (struct top_talker){talkers->labels[top[rank]], talkers->items[top[rank]].count};
}
