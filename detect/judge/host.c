#include "detect/judge/host.h"

#include <math.h>
#include <stdlib.h>

void host_release(struct host *host) {
    free(host->conversations.items);
    free(host->contacts.items);
    free(host->attempts.items);
    free(host->sort_room.items);
    service_tally_release(&host->services);
}

/* Where a tuple has peers in one direction only, sampling began because there were `sampled_from` of them
 * (Theorem 7). And each peer took a packet, though the thesis's rule does not know that. */
static struct peer_sample sample_of(const struct host *host, const struct tuple *tuple,
                                    enum direction direction, uint64_t sampled_from) {
    const struct detect_settings *settings = host->context->settings;
    struct peer_sample sample = {.size = tuple_sample_size(tuple, direction)};
    sample.all = (struct estimate){sample.size, sample.size, sample.size};
    sample.is_counted_exactly = !tuple_has_registers(tuple, direction);
    if (sample.is_counted_exactly) return sample;
    uint64_t least = joins_directions(settings) ? sample.size : sampled_from;
    sample.all =
        settings->gamma > 0
            ? estimate_clamp(tuple_peers_from_sample(tuple, direction), least, UINT64_MAX)
            : estimate_clamp(tuple_peers(tuple, direction), least, host->whole.volumes[direction].packets);
    return sample;
}

static int unite_tuples(struct host *host, const struct tuple *first, const struct tuple *second,
                        const struct tuple_limits *limits) {
    if (!second->n_contacts && !second->level) {
        host->whole = *first;
        return 0;
    }
    if (!first->n_contacts && !first->level) {
        host->whole = *second;
        return 0;
    }
    if (ARRAY_RESERVE(&host->contacts, 2 * (size_t)first->n_contacts + second->n_contacts)) return -1;
    uint8_t *register_room = host->registers;
    host->whole = (struct tuple){0};
    tuple_unite(&host->whole, first, limits, host->contacts.items, &register_room);
    tuple_unite(&host->whole, second, limits, host->contacts.items + first->n_contacts, &register_room);
    return 0;
}

/* If no sampled tuple has peers of a direction, then their union is exact, though its sample may be thin. */
static void count_peers(struct host *host, const struct tuple *const tuples[static 2],
                        enum direction direction, uint64_t sampled_from) {
    struct peer_sample *sample = &host->peers[direction];
    if (!host->whole.level || tuple_has_registers(tuples[0], direction) ||
        tuple_has_registers(tuples[1], direction)) {
        *sample = sample_of(host, &host->whole, direction, sampled_from);
        return;
    }
    const struct tuple unsampled = {.contacts = host->whole.contacts, .n_contacts = host->whole.n_contacts};
    *sample = sample_of(host, &unsampled, direction, sampled_from);
    sample->size = tuple_sample_size(&host->whole, direction);
}

static void add_losses(struct host *host, const struct host_reader *reader, size_t which,
                       const struct tuple *tuple) {
    const struct merged_view *view = &reader->views[which];
    host->services_kept = MIN_OF(host->services_kept, view->losses.services_kept);
    if (view->losses.floor <= tuple->credit) return;
    struct host_losses lost = merged_view_lost(view, host->key.id, tuple->credit);
    *(which ? &host->server_lost : &host->asked.lost) = lost.peers;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!table_holds(reader->population.tables[which], direction,
                         joins_directions(host->context->settings)))
            continue;
        host->peers[direction].lost += lost.peers;
        volume_add(&host->volumes[direction], lost.volumes[direction]);
    }
}

ALWAYS_INLINE int load_tuples(struct host *host, const struct window_context *context,
                              const struct population *population, const struct tuple *const tuples[static 2],
                              const struct tuple_limits *limits, uint64_t sampled_from) {
    host->context = context;
    host->address = table_address(population->tables[0], &host->key, context->key,
                                  (unsigned)context->settings->ipv6_prefix);
    host->client_level = tuples[0]->level;
    host->server_level = tuples[1]->level;
    host->is_group = false;
    if (unite_tuples(host, tuples[0], tuples[1], limits) ||
        ARRAY_RESERVE(&host->conversations, host->whole.n_contacts) ||
        ARRAY_RESERVE(&host->sort_room, host->whole.n_contacts) ||
        service_tally_reserve(&host->services, host->whole.n_contacts))
        return -1;

    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        host->volumes[direction] = host->whole.volumes[direction];
        host->peers[direction] = (struct peer_sample){0};
        if (population->holds[direction] || population->n_tables > 1)
            count_peers(host, tuples, direction, sampled_from);
    }
    host->asked = host->whole.contacts == tuples[0]->contacts
                      ? host->peers[SENT]
                      : sample_of(host, tuples[0], SENT, sampled_from);
    host->server_lost = 0;
    host->services_kept = UINT32_MAX;
    return 0;
}

int host_load_unsampled(struct host *host, const struct window_context *context,
                        const struct population *population, const struct tuple tuples[static 2]) {
    host->key = tuples[0].key;
    return load_tuples(host, context, population, (const struct tuple *[]){&tuples[0], &tuples[1]},
                       &(struct tuple_limits){0}, 0);
}

int host_load(struct host *host, const struct window_context *context, struct host_reader *reader,
              const struct gathered_host *gathered) {
    const struct population *population = &reader->population;
    const struct tuple *tuples[2] = {host_reader_tuple(reader, gathered, 0),
                                     host_reader_tuple(reader, gathered, 1)};
    uint64_t sampled_from = reader->views[0].losses.sampled_from;
    if (population->n_tables > 1) sampled_from = MIN_OF(sampled_from, reader->views[1].losses.sampled_from);
    host->key = gathered->key;
    if (load_tuples(host, context, population, tuples, &reader->views[0].limits, sampled_from)) return -1;
    for (size_t which = 0; which < population->n_tables; which++)
        add_losses(host, reader, which, tuples[which]);
    return 0;
}

uint64_t host_count(const struct host *host, unsigned traits) {
    uint64_t n_peers = 0, last = UINT64_MAX;
    for (size_t i = 0, n = host->all_traits & traits ? host->conversations.n : 0; i < n; i++) {
        uint64_t conversation = host->conversations.items[i], peer = contact_peer(conversation);
        n_peers += ((conversation & traits) != 0) & (peer != last);
        last = conversation & traits ? peer : last;
    }
    return n_peers;
}

/* Wilson's interval for the share. */
struct estimate peer_sample_share(const struct peer_sample *sample, uint64_t n_chosen) {
    struct estimate all = sample->all;
    if (sample->is_counted_exactly && sample->size == all.value)
        return (struct estimate){n_chosen, n_chosen, n_chosen};
    if (!n_chosen) return (struct estimate){0, 0, all.max};
    double k = (double)n_chosen, n = fmax((double)sample->size, k), z2 = ESTIMATE_SPREAD * ESTIMATE_SPREAD;
    double centre = (k + z2 / 2) / (n + z2), half_width = sqrt(z2 * (k * (n - k) / n + z2 / 4)) / (n + z2);
    struct estimate share = {(uint64_t)llround((double)all.value * k / n),
                             (uint64_t)((double)all.min * fmax(centre - half_width, 0)),
                             (uint64_t)ceil((double)all.max * fmin(centre + half_width, 1))};
    return estimate_clamp(share, n_chosen, UINT64_MAX);
}

/* A few peers of a thin sample stand for very many, so a minority must reach the threshold beyond doubt. */
bool peer_sample_reaches(const struct peer_sample *sample, uint64_t n_chosen, uint64_t threshold) {
    if (!n_chosen || sample->all.value < threshold) return false;
    struct estimate share = peer_sample_share(sample, n_chosen);
    return (2 * n_chosen >= sample->size ? share.value : share.min) >= threshold;
}

/* The services that are kept come first in a random order, so the place of the last tells how many there are.
 */
double host_services_scale(const struct host *host, size_t first, size_t end) {
    uint32_t n_kept = host->services_kept;
    if (end - first < n_kept) return 1;
    double share = ldexp((uint32_t)host->whole.contacts[first + n_kept - 1] | CONTACT_FLAGS, -32);
    return fmax((n_kept - 1) / share / (double)(end - first), 1);
}
