#include "engine/windows/liveness.h"

int liveness_init(struct liveness *liveness, size_t filter_bytes, struct error *err) {
    *liveness = (struct liveness){0};
    return ageing_bloom_init(&liveness->alive, 2 * filter_bytes, err);
}

void liveness_release(struct liveness *liveness) {
    ageing_bloom_release(&liveness->alive);
}

void liveness_forget(struct liveness *liveness) {
    liveness->watched_ns = liveness->last_ns = 0;
}

void liveness_learn(struct liveness *liveness, const struct detect_settings *settings,
                    const struct sketch_set *const *parts, size_t n_parts) {
    struct packet_counters counters = {0};
    for (size_t part = 0; part < n_parts; part++) packet_counters_add(&counters, &parts[part]->counters);

    /* Hosts that came up while nobody watched would look unused. */
    int64_t hole_ns = counters.first_ns - liveness->last_ns;
    if (!liveness->last_ns || hole_ns / NS_PER_SECOND > settings->home_idle_seconds / 2) {
        liveness_forget(liveness);
        hole_ns = 0;
    }
    if (liveness->young_ns / NS_PER_SECOND >= settings->home_idle_seconds) {
        ageing_bloom_age(&liveness->alive);
        liveness->young_ns = 0;
    }
    for (size_t part = 0; part < n_parts; part++)
        bloom_merge(&liveness->alive.young, &parts[part]->global.alive);

    int64_t watched_ns = MIN_OF(MAX_OF(hole_ns, 0) + counters.last_ns - counters.first_ns, INT64_MAX / 4);
    liveness->watched_ns = MIN_OF(liveness->watched_ns + watched_ns, INT64_MAX / 4);
    liveness->young_ns += watched_ns;
    liveness->last_ns = counters.last_ns;
}

void liveness_stamp(const struct liveness *liveness, const struct detect_settings *settings,
                    struct sketch_set *set) {
    bloom_merge(&set->global.alive, &liveness->alive.young);
    bloom_merge(&set->global.alive, &liveness->alive.old);
    set->global.is_learning = liveness_is_learning(liveness, settings);
}
