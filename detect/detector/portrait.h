/* From an address's sample to what a finding says of it: its peers of a kind, their ports and the tool. */
#pragma once

#include "detect/detector/rules.h"
#include "sketches/census.h"

/* Some of a sample's peers, each with its evidence as a trait. */
struct peer_list {
    uint32_t *ids, *metas;
    size_t n;
};

/* A service, with two sums over the peers that had it. */
struct service_count {
    uint32_t service;
    uint32_t peers;
    uint32_t marked;
};

/* Working memory for one thread. */
struct easel {
    struct peer_list all, chosen;
    struct service_count *services;
    size_t n_services;
    uint16_t *service_slots; /* From a service to its position + 1. All zeros between uses. */
};

int easel_init(struct easel *easel, const struct detect_settings *settings, struct error *err);
void easel_release(struct easel *easel);

/* Fills easel->all. */
void easel_load(struct easel *easel, const struct peer_set *peers);

/* Fills easel->services from a list. `marks` gives each peer's part of `marked`; without it, that is `peers`.
 * The most marked come first, up to FINDING_SERVICES_MAX of them; the others follow in no order. */
void easel_count_services(struct easel *easel, const struct peer_list *list, const uint8_t *marks);

/* All the peers that the profile holds. Its `lost` is not in the range. */
struct estimate portrait_count(const struct rules *rules, const struct profile *profile);

/* The peers that `n_chosen` of the sample stand for, given the count of them all. */
struct estimate portrait_count_share(const struct profile *profile, struct estimate all, size_t n_chosen);

/* A finding about the peers of `list`. The caller gives it its address. */
struct finding portrait_paint(struct easel *easel, enum finding_type type, const struct profile *profile,
                              const struct peer_list *list, struct estimate peers);
