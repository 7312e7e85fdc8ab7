#include "detect/detector/portrait.h"

#include "detect/evidence.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A port with a smaller share of a finding's peers is not one of its main ones. */
enum { MAIN_SERVICE_SHARE = 20 };

static uint32_t slots_for(size_t n_peers) {
    return (uint32_t)(2 * n_peers + 1);
}

int easel_init(struct easel *easel, const struct detect_settings *settings, struct error *err) {
    size_t n = MAX_OF(settings->sample_size, SAMPLE_SIZE_LEAST) + LINE_SLOTS;
    uint32_t *words = calloc(4 * n, sizeof *words);
    *easel = (struct easel){.all.ids = words,
                            .services = calloc(n, sizeof *easel->services),
                            .service_slots = calloc(slots_for(n), sizeof *easel->service_slots)};
    if (!words || !easel->services || !easel->service_slots)
        return error_set(err, "out of memory for detection; lower --memory");
    easel->all.metas = words + n;
    easel->chosen = (struct peer_list){words + 2 * n, words + 3 * n, 0};
    return 0;
}

void easel_release(struct easel *easel) {
    free(easel->all.ids);
    free(easel->services);
    free(easel->service_slots);
}

void easel_load(struct easel *easel, const struct peer_set *peers) {
    uint32_t *ids = easel->all.ids, *metas = easel->all.metas;
    size_t n = peer_set_list(peers, ids, metas);
    for (size_t i = 0; i < n; i++) metas[i] = evidence_flip(metas[i], ids[i]);
    easel->all.n = n;
}

static bool outranks(const struct service_count *a, const struct service_count *b) {
    return a->marked != b->marked ? a->marked > b->marked : a->service < b->service;
}

static void bring_top_forward(struct service_count *services, size_t n_services) {
    for (size_t rank = 0; rank < MIN_OF(n_services, FINDING_SERVICES_MAX); rank++) {
        size_t best = rank;
        for (size_t i = rank + 1; i < n_services; i++)
            if (outranks(&services[i], &services[best])) best = i;
        struct service_count displaced = services[rank];
        services[rank] = services[best];
        services[best] = displaced;
    }
}

void easel_count_services(struct easel *easel, const struct peer_list *list, const uint8_t *marks) {
    struct service_count *services = easel->services;
    uint16_t *slots = easel->service_slots;
    uint32_t n_slots = slots_for(list->n);
    size_t n_services = 0;
    for (size_t i = 0; i < list->n; i++) {
        uint32_t service = meta_service(list->metas[i]), at = hash_reduce(service * 0x9e3779b1U, n_slots);
        while (UNLIKELY(slots[at] && services[slots[at] - 1].service != service))
            at = line_after(at, n_slots);
        if (UNLIKELY(!slots[at])) {
            services[n_services++] = (struct service_count){service, 0, 0};
            slots[at] = (uint16_t)n_services;
        }
        services[slots[at] - 1].peers++;
        services[slots[at] - 1].marked += marks ? marks[i] : 1U;
    }
    memset(slots, 0, n_slots * sizeof *slots);
    easel->n_services = n_services;
    bring_top_forward(services, n_services);
}

/* Sampling began only because there were `sampled_from` peers (Theorem 7), and each peer took a packet. The
 * thesis's rule knows only the first. */
struct estimate portrait_count(const struct rules *rules, const struct profile *profile) {
    const struct peer_set *peers = &profile->peers;
    if (!peers->level) return peer_set_estimate(peers);
    return rules->settings->gamma > 0
               ? estimate_clamp(peer_set_estimate_from_sample(peers), profile->sampled_from, UINT64_MAX)
               : estimate_clamp(peer_set_estimate(peers), profile->sampled_from, profile->seen.packets);
}

/* Wilson's interval for the share. */
struct estimate portrait_count_share(const struct profile *profile, struct estimate all, size_t n_chosen) {
    if (!profile->peers.level) return (struct estimate){n_chosen, n_chosen, n_chosen};
    if (!n_chosen) return (struct estimate){0, 0, all.max};
    double n = profile->peers.count, k = (double)n_chosen, z2 = ESTIMATE_SPREAD * ESTIMATE_SPREAD;
    double centre = (k + z2 / 2) / (n + z2), half_width = sqrt(z2 * (k * (n - k) / n + z2 / 4)) / (n + z2);
    return (struct estimate){(uint64_t)llround((double)all.value * k / n),
                             MAX_OF((uint64_t)((double)all.min * fmax(centre - half_width, 0)), n_chosen),
                             (uint64_t)ceil((double)all.max * (centre + half_width))};
}

/* One packet in 65,536 has a mark by chance, so only a majority counts. */
static enum tool main_tool(const struct peer_list *list) {
    for (uint32_t tool = TOOL_NONE + 1; tool < N_TOOLS; tool++) {
        uint32_t n_marked = 0;
        for (size_t i = 0; i < list->n; i++) n_marked += meta_mark(list->metas[i]) == tool;
        if (n_marked > list->n / 2) return (enum tool)tool;
    }
    return TOOL_NONE;
}

struct finding portrait_paint(struct easel *easel, enum finding_type type, const struct profile *profile,
                              const struct peer_list *list, struct estimate peers) {
    struct finding finding = {
        .type = (uint8_t)type,
        .peers = peers.value,
        .peers_min = peers.min,
        .peers_max = peers.max + profile->lost,
        .exact = !profile->peers.level && !profile->lost,
        .packets = profile->bound.packets,
        .bytes = profile->bound.bytes,
        .tool =
            (uint8_t)(type == FINDING_SCANNER || type == FINDING_SCANNER_GROUP ? main_tool(list) : TOOL_NONE),
    };
    easel_count_services(easel, list, NULL);
    for (size_t i = 0; i < MIN_OF(easel->n_services, FINDING_SERVICES_MAX); i++)
        if (easel->services[i].peers * MAIN_SERVICE_SHARE >= list->n)
            finding.services[finding.n_services++] = easel->services[i].service;
    return finding;
}
