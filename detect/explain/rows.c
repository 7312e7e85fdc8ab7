#include "detect/explain/steps.h"

#include <stdlib.h>

/* A conversation that belongs in the table of that direction has this in the list, beside its outcome. */
enum { IS_LISTED = IS_CHOSEN };

static unsigned as_client(const struct host *host, uint64_t conversation, uint32_t label) {
    if (host->context->settings->count == COUNT_ALL) return conversation & WAS_SENT ? IS_LISTED : 0;
    bool has_asked = !(label & LABEL_AS_SERVER) && label_mark(label) != MARK_LESS_LIKELY &&
                     (contact_flags(label, SENT) & ~(unsigned)DID_RESET) &&
                     level_admits(host->client_level, contact_peer(conversation));
    if (!has_asked && !(conversation & (IS_PROBE | HAS_SUCCEEDED | IS_STRAY_ACK | IS_UNASKED))) return 0;
    return IS_LISTED | (conversation & (HAS_FAILED | HAS_SUCCEEDED));
}

/* The answers to its own questions are left out. */
static unsigned as_server(const struct host *host, uint64_t conversation, uint32_t label) {
    if (!(conversation & WAS_RECEIVED)) return 0;
    if (host->context->settings->count == COUNT_ALL) return IS_LISTED;
    if (label_mark(label) == MARK_LESS_LIKELY) return 0;
    if (conversation & IS_UNSERVED) return IS_LISTED | HAS_FAILED;
    if (!(label & LABEL_AS_SERVER)) return 0;
    return IS_LISTED | (contact_flags(label, SENT) & (DID_OPEN | DID_ACK) ? HAS_SUCCEEDED : 0);
}

static size_t list_conversations(struct host *host, enum direction direction) {
    size_t n = 0;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        unsigned traits =
            (direction == SENT ? as_client : as_server)(host, conversation, host_label(host, i));
        if (traits) host->sort_room.items[n++] = (conversation & ~(uint64_t)CONTACT_FLAGS) | traits;
    }
    return n;
}

static int compare_counts(const void *left, const void *right) {
    const struct service_count *a = left, *b = right;
    if (a->n_peers != b->n_peers) return COMPARE(b->n_peers, a->n_peers);
    return a->n_failed != b->n_failed ? COMPARE(b->n_failed, a->n_failed) : COMPARE(a->service, b->service);
}

/* Keeps the lowest, of which no two are the same. */
static void offer_example(uint64_t examples[static EXAMPLES_MAX], uint64_t example) {
    for (size_t i = 0; i < EXAMPLES_MAX && example != examples[i]; i++) {
        uint64_t lower = MIN_OF(examples[i], example);
        example = MAX_OF(examples[i], example);
        examples[i] = lower;
    }
}

/* The tally's counts are in the order of the rows. */
static void find_examples(struct explained_side *side, const struct host *host, size_t n_listed) {
    bool is_ipv4 = host->address.family == FAMILY_IPV4;
    uint64_t examples[SERVICE_ROWS_MAX]
                     [EXAMPLES_MAX]; /* Whether it did not fail, above an address or an id. */
    memset(examples, 0xff, sizeof examples);
    for (const uint64_t *at = host->sort_room.items; at < host->sort_room.items + n_listed; at++) {
        size_t row =
            (size_t)(service_tally_find(&host->services, conversation_service(*at)) - host->services.items);
        uint32_t peer =
            is_ipv4 ? hash_recover_ipv4(host->context->key, contact_peer(*at)) : contact_peer(*at);
        if (row < side->n_rows) offer_example(examples[row], (uint64_t) !(*at & HAS_FAILED) << 32 | peer);
    }
    for (size_t i = 0; i < side->n_rows; i++) {
        struct service_row *row = &side->rows[i];
        for (; row->n_examples < EXAMPLES_MAX && examples[i][row->n_examples] != UINT64_MAX;
             row->n_examples++) {
            uint32_t peer = (uint32_t)examples[i][row->n_examples];
            row->examples[row->n_examples] =
                is_ipv4 ? prefix_from_ipv4(peer) : (struct prefix){.bits.low = peer};
        }
    }
}

void rows_fill(struct explained_side *side, struct host *host, enum direction direction) {
    bool is_by_probes = direction == SENT && host->context->settings->count == COUNT_PROBES;
    const struct peer_sample *sample =
        is_by_probes && host->asked.size ? &host->asked : &host->peers[direction];
    struct service_tally *tally = &host->services;
    size_t n_listed = list_conversations(host, direction);
    service_tally_count(tally, host->sort_room.items, n_listed, IS_LISTED);
    ARRAY_SORT(tally, compare_counts);
    for (uint32_t i = 0; i < tally->n; i++) tally->places[tally->items[i].service] = i + 1;

    side->n_services = tally->n;
    side->n_rows = MIN_OF(tally->n, SERVICE_ROWS_MAX);
    for (size_t i = 0; i < side->n_rows; i++) {
        const struct service_count *count = &tally->items[i];
        side->rows[i] = (struct service_row){.service = count->service,
                                             .peers = peer_sample_share(sample, count->n_peers).value,
                                             .succeeded = peer_sample_share(sample, count->n_succeeded).value,
                                             .failed = peer_sample_share(sample, count->n_failed).value};
    }
    find_examples(side, host, n_listed);
}
