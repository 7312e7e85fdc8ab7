/* One host under judgement: its conversations, each with what came of it, and how many peers they stand for.
 * Ownership: all zeros is ready for use. A host is working memory, and holds one address after another. */
#pragma once

#include "detect/judge/host_reader.h"
#include "detect/judge/services.h"
#include "detect/label.h"

/* A conversation is a contact whose label is a service (base/packet_meta.h) above these traits. */
enum trait {
    /* Of the host as a client, in the sample of the peers that it asked. */
    HAS_FAILED = ATTEMPT_FAILED,       /* Refused, or silence where answers can be seen. */
    HAS_SUCCEEDED = ATTEMPT_SUCCEEDED, /* Or was accepted, or began before the window. */
    HAS_CARRIED_DATA = 1 << 2,
    IS_PROBE = 1 << 3,     /* An attempt, whether or not its outcome is known. */
    IS_STRAY_ACK = 1 << 4, /* A bare ACK that led nowhere. */
    MAY_BE_PROBE = 1 << 5, /* A datagram that is likelier a reply. */

    /* In the sample of all its peers. */
    WAS_SENT = 1 << 6,
    WAS_RECEIVED = 1 << 7,
    IS_REPLY = 1 << 8,      /* To a peer that the host did not probe. */
    IS_UNASKED = 1 << 9,    /* A reply to a peer that has surely sent nothing. */
    IS_UNSERVED = 1 << 10,  /* From a peer that the host neither asked nor served. */
    IS_REFLECTED = 1 << 11, /* An answer from a reflector's port that it never asked for. */

    IS_CHOSEN = 1 << 12, /* A rule's own selection. */
};

static inline uint32_t conversation_service(uint64_t conversation) {
    return (uint32_t)conversation >> CONTACT_FLAG_BITS;
}

static inline bool is_undecided_probe(uint64_t conversation) {
    return (conversation & (IS_PROBE | HAS_FAILED | HAS_SUCCEEDED)) == IS_PROBE;
}

/* Some of a host's peers, and all those that they stand for. */
struct peer_sample {
    uint64_t size;
    struct estimate all;
    uint64_t lost;
    bool is_counted_exactly;
};

struct host {
    const struct window_context *context;
    struct host_key key;
    struct prefix address;
    struct tuple whole;    /* The union of its tuples. Its contacts lie in the order of the conversations. */
    unsigned client_level; /* That of its first table, which has its attempts. */
    unsigned server_level; /* That of its second. */
    uint64_t server_lost;  /* Peers, in the second. */
    uint32_t services_kept;
    struct peer_sample asked, peers[N_DIRECTIONS];
    struct volume volumes[N_DIRECTIONS]; /* Never too low. */
    bool is_group;

    ARRAY_OF(uint64_t) conversations;
    unsigned all_traits; /* Of any of them. */
    struct service_tally services;

    ARRAY_OF(uint64_t) contacts, attempts, sort_room;
    uint8_t registers[N_DIRECTIONS << ULTRALOGLOG_INDEX_BITS_MAX];
};

void host_release(struct host *host);

/* Unites its tuples, and counts its peers. Returns -1 for want of memory. */
int host_load(struct host *host, const struct window_context *context, struct host_reader *reader,
              const struct gathered_host *gathered);

/* The same from tuples of the population's tables that are at level 0, and have lost nothing. */
int host_load_unsampled(struct host *host, const struct window_context *context,
                        const struct population *population, const struct tuple tuples[static 2]);

/* outcomes.c: fills the conversations of a loaded host. */
void host_find_outcomes(struct host *host);

/* excuses.c: the last step of that, for a host with failed datagrams. */
void host_excuse_datagrams(struct host *host);

static inline uint32_t host_label(const struct host *host, size_t position) {
    return contact_label(host->whole.contacts[position]);
}

/* Where the conversations with the peer of the one at `position` end. */
static inline size_t host_peer_end(const struct host *host, size_t position) {
    uint32_t peer = contact_peer(host->whole.contacts[position]);
    while (++position < host->whole.n_contacts && contact_peer(host->whole.contacts[position]) == peer)
        continue;
    return position;
}

/* The peers of the sample with a conversation that has any of the traits. */
uint64_t host_count(const struct host *host, unsigned traits);

static inline void host_choose(struct host *host, size_t position, bool is_chosen) {
    uint64_t *conversation = &host->conversations.items[position];
    *conversation = (*conversation & ~(uint64_t)IS_CHOSEN) | is_chosen * IS_CHOSEN;
    host->all_traits |= IS_CHOSEN;
}

/* The peers that `n_chosen` of the sample stand for. */
struct estimate peer_sample_share(const struct peer_sample *sample, uint64_t n_chosen);

/* Whether those reach the threshold. */
bool peer_sample_reaches(const struct peer_sample *sample, uint64_t n_chosen, uint64_t threshold);

/* A synopsis keeps only some services of a peer that has very many. This is how many each of those from
 * `first` to `end` stands for. */
double host_services_scale(const struct host *host, size_t first, size_t end);
