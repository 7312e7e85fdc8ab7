#include "detect/judge/finding_builder.h"

/* A port with a smaller share of a finding's peers is not one of its main ones. */
enum { MAIN_SERVICE_SHARE = 20 };

/* A scanner's ordinary traffic must not push the ports that it scans off the list. */
static bool outranks(const struct service_count *a, const struct service_count *b) {
    if (a->n_failed != b->n_failed) return a->n_failed > b->n_failed;
    return a->n_peers != b->n_peers ? a->n_peers > b->n_peers : a->service < b->service;
}

/* The conversations as the packets of that direction name them, in the host's spare room. A peer with more
 * ports than are kept has no main ones, and the seed would choose among them. */
static size_t list_as_named(struct host *host, enum direction direction, unsigned traits) {
    size_t n = 0;
    bool has_too_many = false;
    for (size_t i = 0, end = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        if (i == end) {
            end = host_peer_end(host, i);
            has_too_many = end - i >= host->services_kept && !host->context->has_pair_evidence;
        }
        if (has_too_many || !(conversation & traits)) continue;
        uint32_t label = host_label(host, i), service = conversation_service(conversation);
        bool is_by_server = !(label & LABEL_AS_SERVER) == (direction == RECEIVED);
        if (direction == RECEIVED && label_mark(label) == MARK_LESS_LIKELY && !contact_flags(label, SENT))
            continue;
        unsigned kept = direction == SENT ? traits | HAS_FAILED : traits;
        host->sort_room.items[n++] =
            (is_by_server ? service_of_reply(service) : service) << CONTACT_FLAG_BITS | (conversation & kept);
    }
    return n;
}

static void set_ports(struct finding *finding, struct host *host, enum direction direction, unsigned traits,
                      uint64_t n_peers) {
    service_tally_count(&host->services, host->sort_room.items, list_as_named(host, direction, traits),
                        traits);
    const struct service_count *top[FINDING_SERVICES_MAX];
    size_t n_top = 0;
    for (const struct service_count *count = host->services.items;
         count < host->services.items + host->services.n; count++) {
        if ((uint64_t)count->n_peers * MAIN_SERVICE_SHARE < n_peers) continue;
        size_t rank = n_top;
        for (; rank > 0 && outranks(count, top[rank - 1]); rank--)
            if (rank < FINDING_SERVICES_MAX) top[rank] = top[rank - 1];
        if (rank < FINDING_SERVICES_MAX) top[rank] = count;
        n_top = MIN_OF(n_top + 1, FINDING_SERVICES_MAX);
    }
    finding->n_services = (uint8_t)n_top;
    for (size_t rank = 0; rank < n_top; rank++) finding->services[rank] = top[rank]->service;
}

void finding_set_ports(struct finding *finding, struct host *host, enum direction direction,
                       unsigned traits) {
    set_ports(finding, host, direction, traits, host_count(host, traits));
}

/* One packet in 65,536 has a mark by chance, so only a majority counts. The pings that go before a scan have
 * none, and are left out. */
enum tool host_tool(const struct host *host, unsigned traits) {
    uint64_t n_marked[N_TOOLS] = {0}, n_counted = 0;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        enum tool tool = label_tool((uint32_t)host->whole.contacts[i]);
        if (!(conversation & traits) || !(tool || service_has_port(conversation_service(conversation))))
            continue;
        n_marked[tool]++;
        n_counted++;
    }
    for (enum tool tool = 1; tool < N_TOOLS; tool++)
        if (2 * n_marked[tool] > n_counted) return tool;
    return TOOL_NONE;
}

struct finding finding_build(struct host *host, enum finding_type type, enum direction direction,
                             const struct peer_sample *sample, unsigned traits) {
    bool is_all = traits == WAS_SENT || traits == WAS_RECEIVED;
    uint64_t n_chosen = is_all ? sample->size : host_count(host, traits);
    struct estimate peers = is_all ? sample->all : peer_sample_share(sample, n_chosen);
    struct finding finding = {
        .address = host->address,
        .type = (uint8_t)type,
        .peers = peers.value,
        .peers_min = peers.min,
        .peers_max = peers.max + sample->lost,
        .exact = sample->is_counted_exactly && peers.min == peers.max && !sample->lost,
        .packets = host->volumes[direction].packets,
        .bytes = host->volumes[direction].bytes,
        .tool = (uint8_t)(finding_types[type].side == SIDE_ATTACKER ? host_tool(host, traits) : TOOL_NONE),
        .reason.count = add_saturating(0, peers.value),
    };
    set_ports(&finding, host, direction, traits, n_chosen);
    return finding;
}
