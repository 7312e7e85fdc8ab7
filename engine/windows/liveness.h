/* Which home addresses have sent something lately, across windows: for at least --home-idle, and at most
 * twice that. It ages by the time that was watched, so a hole in a capture makes no address look unused. */
#pragma once

#include "detect/sketch_set.h"

struct liveness {
    struct ageing_bloom alive;
    int64_t watched_ns; /* Since learning began. */
    int64_t young_ns;   /* Since the last ageing. */
    int64_t last_ns;    /* Of the last packet. */
};

int liveness_init(struct liveness *liveness, size_t filter_bytes, struct error *err);
void liveness_release(struct liveness *liveness);

/* Starts learning again, as when --home has changed. */
void liveness_forget(struct liveness *liveness);

/* Takes in a stretch of time that has ended. */
void liveness_learn(struct liveness *liveness, const struct detect_settings *settings,
                    const struct sketch_set *const *parts, size_t n_parts);

static inline bool liveness_is_learning(const struct liveness *liveness,
                                        const struct detect_settings *settings) {
    return liveness->watched_ns / NS_PER_SECOND < settings->home_idle_seconds;
}

/* Writes what it knows into a set, so that the set can be judged without it. */
void liveness_stamp(const struct liveness *liveness, const struct detect_settings *settings,
                    struct sketch_set *set);
