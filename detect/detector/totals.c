#include "detect/detector/totals.h"

/* Room for the former talkers of a part, and for every source with its thousandth of the packets. */
enum { MERGED_CAPACITY = 4096 };

int totals_init(struct totals *totals, struct error *err) {
    return lossy_counting_init(&totals->services, MERGED_CAPACITY, false, err) ||
                   lossy_counting_init(&totals->talkers, MERGED_CAPACITY, true, err) ||
                   distinct_sample_init(&totals->conversations, &conversation_limits, err)
               ? -1
               : 0;
}

void totals_release(struct totals *totals) {
    lossy_counting_release(&totals->services);
    lossy_counting_release(&totals->talkers);
    distinct_sample_release(&totals->conversations);
}

static uint64_t count_distinct(struct totals *totals, const struct window_sketches *sketches,
                               enum distinct_count which) {
    totals->distinct = sketches->parts[0]->distinct[which];
    for (size_t part = 1; part < sketches->n_parts; part++)
        hyperloglog_merge(&totals->distinct, &sketches->parts[part]->distinct[which]);
    return hyperloglog_estimate(&totals->distinct);
}

void totals_merge(struct totals *totals, const struct window_sketches *sketches,
                  struct window_summary *window) {
    lossy_counting_clear(&totals->services);
    lossy_counting_clear(&totals->talkers);
    distinct_sample_clear(&totals->conversations);
    for (size_t part = 0; part < sketches->n_parts; part++) {
        const struct sketch_set *set = sketches->parts[part];
        packet_counters_add(&window->counters, &set->counters);
        window->sketch_bytes += store_bytes_in_use(set->store);
        lossy_counting_merge(&totals->services, &set->services);
        lossy_counting_merge(&totals->talkers, &set->former_talkers);
        distinct_sample_merge(&totals->conversations, &set->conversations.set);
    }
    uint64_t sources = count_distinct(totals, sketches, DISTINCT_SOURCES);
    uint64_t destinations = count_distinct(totals, sketches, DISTINCT_DESTINATIONS);
    uint64_t pairs = count_distinct(totals, sketches, DISTINCT_PAIRS);
    /* No estimate may say that there were more of anything than packets. */
    window->sources.addresses = MIN_OF(sources, window->counters.counted);
    window->destinations.addresses = MIN_OF(destinations, window->counters.counted);
    window->pairs = MIN_OF(pairs, window->counters.counted);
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

void totals_rank(struct totals *totals, struct hash_key key, struct survey *survey, uint64_t talker_packets,
                 struct window_summary *window) {
    uint32_t top[TOP_MAX];
    window->n_top_services = find_top(&totals->services, totals->services.bucket + 1, top);
    for (size_t rank = 0; rank < window->n_top_services; rank++) {
        const struct lossy_item *item = &totals->services.items[top[rank]];
        window->top_services[rank] = (struct top_service){hash_recover_ipv4(key, item->id), item->count};
    }

    for (size_t i = 0; i < survey->talkers.n; i++) {
        const struct talker *talker = &survey->talkers.items[i];
        lossy_counting_add(&totals->talkers, talker->id, &talker->top.address, talker->top.packets);
    }
    window->n_top_talkers = find_top(&totals->talkers, talker_packets, top);
    for (size_t rank = 0; rank < window->n_top_talkers; rank++)
        window->top_talkers[rank] =
            (struct top_talker){totals->talkers.labels[top[rank]], totals->talkers.items[top[rank]].count};
}
