/* From packets to the tables, against exact counts. */
#include "base/isa.h"
#include "detect/label.h"
#include "detect/update/stages.h"
#include "tests/detect/support.h"
#include "tests/support/peaks.h"
#include "tests/support/views.h"
#include "tools/rng.h"

#include <math.h>
#include <netinet/in.h>
#include <stdlib.h>

enum { N_HOSTS = 40, N_PACKETS = 12000, SET_BYTES = 8 << 20 };

/* Of each rank, with a reflector's among them. */
static const uint16_t ports[] = {22, 53, 1023, 1024, 8080, 32767, 32768, 60000};

static struct prefix address_of(enum family family, uint32_t host) {
    return family == FAMILY_IPV4 ? prefix_from_ipv4(TARGETS + 1 + (host << 8))
                                 : prefix_from_ipv6((struct ipv6){UINT64_C(0x20010db8) << 32 | host, 1});
}

static uint32_t host_of(const struct prefix *address) {
    return (uint8_t)(address->bits.high >> (address->family == FAMILY_IPV4 ? 40 : 0));
}

static struct packet_fields reverse(struct packet_fields fields, uint8_t kind) {
    return (struct packet_fields){fields.destination,      fields.source,      fields.protocol,  kind,
                                  fields.destination_port, fields.source_port, fields.wire_bytes};
}

static struct packet_fields draw_fields(struct rng *rng) {
    static const uint8_t protocols[] = {IPPROTO_TCP,  IPPROTO_TCP,  IPPROTO_UDP,
                                        IPPROTO_ICMP, IPPROTO_SCTP, IPPROTO_ESP};
    enum family family = rng_below(rng, 3) ? FAMILY_IPV4 : FAMILY_IPV6;
    struct packet_fields fields = {.source = address_of(family, (uint32_t)pow(N_HOSTS, rng_unit(rng)))};
    fields.destination = address_of(family, (uint32_t)pow(N_HOSTS, rng_unit(rng)));
    fields.protocol = protocols[rng_below(rng, COUNT_OF(protocols))];
    fields.source_port = ports[rng_below(rng, COUNT_OF(ports))];
    fields.destination_port = ports[rng_below(rng, COUNT_OF(ports))];
    return fields;
}

/* Conversations in both directions. A few have more packets or bytes than a slot of the cache can count, and
 * a few packets are too large for any. The caller frees them. */
static struct decoded_packet *draw_packets(const struct settings *settings) {
    struct decoded_packet *packets = calloc(N_PACKETS, sizeof *packets);
    struct decoder *decoder = make_decoder(settings);
    struct packet_fields fields;
    struct rng rng = {1};
    if (!packets) abort();
    for (size_t i = 0; i < N_PACKETS; i++) {
        bool is_in_train = i > N_PACKETS / 2 && i<N_PACKETS * 3 / 4, is_bulk = i> N_PACKETS - 100;
        if (i == 0 || !(is_in_train || is_bulk || rng_below(&rng, 3))) fields = draw_fields(&rng);
        if (!is_in_train) fields.kind = (uint8_t)rng_below(&rng, 32);
        if (!is_in_train && rng_below(&rng, 2)) fields = reverse(fields, fields.kind);
        fields.wire_bytes = is_bulk ? (1 << 20) - 1 : (uint32_t)(60 * pow(25, rng_unit(&rng)));
        if (i % 1500 == 1 && !is_in_train) fields.wire_bytes = i % 3000 == 1 ? UINT32_MAX : 1 << 20;
        packets[i] = decode_fields(decoder, &fields);
        packets[i].hardware = host_of(&fields.source) % 5;
    }
    decoder_free(decoder);
    return packets;
}

struct host_truth {
    uint64_t peers; /* A bit for each host. */
    struct volume volume;
};

struct truth {
    struct host_truth hosts[N_FAMILIES][N_DIRECTIONS][N_HOSTS];
};

static void count_packet(struct truth *truth, const struct decoded_packet *packet) {
    const uint32_t ends[N_DIRECTIONS] = {host_of(&packet->source), host_of(&packet->destination)};
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct host_truth *host = &truth->hosts[packet->source.family][direction][ends[direction]];
        host->peers |= UINT64_C(1) << ends[!direction];
        volume_add(&host->volume, (struct volume){1, packet->wire_bytes});
    }
}

/* An IPv6 host sends as a prefix, and receives as an address. */
static struct host_key key_of(const struct sketch_set *set, enum family family, enum direction direction,
                              uint32_t host) {
    struct prefix address = prefix_widen(address_of(family, host), direction == SENT ? 64 : 128);
    return host_key_of(set->key, &address);
}

static void read_host(const struct sketch_set *set, enum host_table table, enum direction direction,
                      uint32_t host, struct merged_view *view, struct host_truth *into) {
    enum family family = table_family(table);
    struct host_key key = key_of(set, family, direction, host);
    view_all(view, (const struct synopsis *const *)&set->tables[table], 1, shard_of(key.id));
    struct tuple tuple = view_tuple_of(view, &key);
    volume_add(&into->volume, tuple.volumes[direction]);
    for (uint32_t peer = 0; peer < N_HOSTS; peer++) {
        uint32_t id = key_of(set, family, !direction, peer).id;
        for (uint32_t i = 0; i < tuple.n_contacts; i++)
            if (contact_peer(tuple.contacts[i]) == id && contact_flags(tuple.contacts[i], direction))
                into->peers |= UINT64_C(1) << peer;
    }
}

static void read_tables(const struct sketch_set *set, bool is_joined, struct truth *into) {
    struct merged_view view = {0};
    for (enum host_table table = 0; table < N_TABLES; table++)
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            for (uint32_t host = 0; table_holds(table, direction, is_joined) && host < N_HOSTS; host++)
                read_host(set, table, direction, host, &view,
                          &into->hosts[table_family(table)][direction][host]);
    merged_view_release(&view);
}

static const char *const *const commands[] = {
    WORDS("replay", "-", "--seed", "1", "--home", "10.0.0.0/20,2001:db8::/60"),
    WORDS("replay", "-", "--seed", "2", "--dark", "10.0.0.0/8,2001:db8::/32"),
    WORDS("replay", "-", "--seed", "3", "--count", "all"),
};

static uint64_t sum_of_counts(const struct lossy_counting *lossy, bool is_by_id) {
    uint64_t sum = 0;
    for (uint32_t i = 0; i < lossy->n_items; i++)
        sum += lossy->items[i].count * (is_by_id ? lossy->items[i].id : 1);
    return sum;
}

TEST(every_host_has_just_its_peers_packets_and_bytes_in_each_direction) {
    for (size_t command = 0; command < COUNT_OF(commands); command++) {
        struct settings *settings = load(commands[command]);
        struct decoded_packet *packets = draw_packets(settings);
        struct sketch_set *set = make_set(settings, SET_BYTES);
        struct truth expected = {0}, found = {0};
        feed_packets(set, &settings->detect, packets, N_PACKETS);
        for (size_t i = 0; i < N_PACKETS; i++) count_packet(&expected, &packets[i]);
        read_tables(set, joins_directions(&settings->detect), &found);
        CU_ASSERT(!memcmp(&found, &expected, sizeof found));
        CU_ASSERT_EQUAL(sum_of_counts(&set->global.services, false), N_PACKETS);
        sketch_set_free(set);
        free(packets);
        settings_free(settings);
    }
}

static void check_same_sets(const struct sketch_set *a, const struct sketch_set *b) {
    size_t n_hosts = 0;
    for (enum host_table table = 0; table < N_TABLES; table++)
        CU_ASSERT_EQUAL(synopses_digest((const struct synopsis *const *)&a->tables[table], 1, &n_hosts),
                        synopses_digest((const struct synopsis *const *)&b->tables[table], 1, &n_hosts));
    CU_ASSERT(n_hosts > 0);
    CU_ASSERT(!memcmp(a->global.distinct, b->global.distinct, sizeof a->global.distinct));
    CU_ASSERT(
        !memcmp(a->global.hardware_sources, b->global.hardware_sources, sizeof a->global.hardware_sources));
    CU_ASSERT(peaks_equal(&a->global.peaks, &b->global.peaks));
    CU_ASSERT_EQUAL(sum_of_counts(&a->global.services, true), sum_of_counts(&b->global.services, true));
}

struct way {
    size_t memory_bytes; /* The cache gets a share of it. */
    size_t batch_size, packets_per_flush;
};

static struct sketch_set *feed_in(struct way way, const struct settings *settings,
                                  const struct decoded_packet *packets) {
    struct sketch_set *set = make_set(settings, SET_BYTES);
    struct feeder feeder = feeder_create(set, &settings->detect, way.memory_bytes);
    for (size_t first = 0; first < N_PACKETS; first += way.packets_per_flush) {
        feeder_add(&feeder, packets + first, MIN_OF(way.packets_per_flush, N_PACKETS - first),
                   way.batch_size);
        updater_flush(feeder.updater, &feeder.target);
    }
    feeder_finish(&feeder);
    return set;
}

TEST(neither_the_cache_nor_batches_nor_flushes_nor_instruction_sets_change_a_set) {
    static const struct way unfolded = {0, BATCH_MAX, N_PACKETS};
    static const struct way ways[] = {
        {8 << 10, 37, N_PACKETS}, {1 << 20, BATCH_MAX, 777}, {1 << 30, 5, N_PACKETS}};
    const enum isa best = isa_in_use();
    for (size_t command = 0; command < COUNT_OF(commands); command++) {
        struct settings *settings = load(commands[command]);
        struct decoded_packet *packets = draw_packets(settings);
        isa_use(ISA_BASELINE);
        struct sketch_set *expected = feed_in(unfolded, settings, packets);
        for (size_t i = 0; i < N_ISAS * COUNT_OF(ways); i++) {
            if (!isa_is_supported(i % N_ISAS)) continue;
            isa_use(i % N_ISAS);
            struct sketch_set *set = feed_in(ways[i / N_ISAS], settings, packets);
            check_same_sets(set, expected);
            sketch_set_free(set);
        }
        sketch_set_free(expected);
        free(packets);
        settings_free(settings);
    }
    isa_use(best);
}

/* So many that the cache gives up, while it still holds some of them. */
TEST(a_cache_that_is_bypassed_loses_nothing) {
    enum { N_SOURCES = 50000 };
    struct settings *settings = load(commands[0]);
    struct sketch_set *sets[] = {make_set(settings, SET_BYTES), make_set(settings, SET_BYTES)};
    for (size_t has_cache = 0; has_cache < COUNT_OF(sets); has_cache++) {
        struct feeder feeder = feeder_create(sets[has_cache], &settings->detect, has_cache * SET_BYTES);
        for (uint32_t first = 0; first < N_SOURCES; first += BATCH_MAX) {
            struct decoded_packet packets[BATCH_MAX];
            for (uint32_t i = 0; i < BATCH_MAX; i++)
                packets[i] =
                    (struct decoded_packet){prefix_from_ipv4(first + i), prefix_from_ipv4(TARGETS + i),
                                            .wire_bytes = 60, .meta = ROLE_PROBE};
            feeder_add(&feeder, packets, BATCH_MAX, BATCH_MAX);
        }
        feeder_finish(&feeder);
    }
    check_same_sets(sets[0], sets[1]);
    sketch_set_free(sets[0]);
    sketch_set_free(sets[1]);
    settings_free(settings);
}

/* Trains of two packets, so that the cache is of use and yet keeps taking in more. IPv6 comes late, and finds
 * the room that IPv4 has left. */
TEST(caches_that_grow_side_by_side_lose_nothing) {
    enum { N_TRAINS = 1 << 18 };
    struct settings *settings = load(commands[0]);
    struct sketch_set *sets[] = {make_set(settings, 64 << 20), make_set(settings, 64 << 20)};
    for (size_t has_cache = 0; has_cache < COUNT_OF(sets); has_cache++) {
        struct feeder feeder = feeder_create(sets[has_cache], &settings->detect, has_cache * SET_BYTES);
        updater_allow_large_cache(feeder.updater, 38 << 20);
        for (uint32_t first = 0; first < 2 * N_TRAINS; first += BATCH_MAX) {
            struct decoded_packet packets[BATCH_MAX];
            for (uint32_t i = 0; i < BATCH_MAX; i++) {
                uint32_t train = (first + i) / 2, client = train % 509, server = TARGETS + train / 509;
                packets[i] = (struct decoded_packet){prefix_from_ipv4(client), prefix_from_ipv4(server),
                                                     .wire_bytes = 60, .meta = ROLE_PROBE};
                if (train < N_TRAINS / 4 || train % 2) continue;
                packets[i].source = prefix_from_ipv6((struct ipv6){client, 1});
                packets[i].destination = prefix_from_ipv6((struct ipv6){server, 1});
            }
            feeder_add(&feeder, packets, BATCH_MAX, BATCH_MAX);
        }
        const struct updater *updater = feeder.updater;
        CU_ASSERT_EQUAL(updater->caches[FAMILY_IPV4].n_lines + updater->caches[FAMILY_IPV6].n_lines,
                        has_cache * (1 << 20) / CACHE_LINE_BYTES);
        feeder_finish(&feeder);
    }
    check_same_sets(sets[0], sets[1]);
    sketch_set_free(sets[0]);
    sketch_set_free(sets[1]);
    settings_free(settings);
}

/* A train of `n_repeated` batches makes the cache worth growing, and new conversations follow. */
static void check_move_to_large_cache(const struct settings *settings, struct sketch_set *set,
                                      uint32_t n_repeated) {
    enum { N_BATCHES = 128 };
    struct feeder feeder = feeder_create(set, &settings->detect, SET_BYTES);
    const struct updater *updater = feeder.updater;
    uint32_t n_first_lines = updater->memory.n_lines;
    updater_allow_large_cache(feeder.updater, 38 << 20);
    struct decoder *decoder = make_decoder(settings);
    const struct decoded_packet syn =
        decode_fields(decoder, &(struct packet_fields){address_of(FAMILY_IPV6, 1), address_of(FAMILY_IPV6, 2),
                                                       IPPROTO_TCP, SYN, 40000, 80, 80});
    decoder_free(decoder);
    for (uint32_t batch = 0; batch < N_BATCHES; batch++) {
        struct decoded_packet packets[BATCH_MAX];
        for (uint32_t i = 0; i < BATCH_MAX; i++) {
            packets[i] = syn;
            if (batch >= n_repeated) packets[i].destination = address_of(FAMILY_IPV6, batch * BATCH_MAX + i);
        }
        feeder_add(&feeder, packets, BATCH_MAX, BATCH_MAX);
    }
    CU_ASSERT(updater->memory.n_lines > n_first_lines);
    feeder_finish(&feeder);

    struct merged_view view = {0};
    const struct synopsis *clients = set->tables[IPV6_CLIENTS];
    struct host_key client = key_of(set, FAMILY_IPV6, SENT, 1);
    view_all(&view, &clients, 1, shard_of(client.id));
    CU_ASSERT_EQUAL(view_tuple_of(&view, &client).volumes[SENT].packets, N_BATCHES * BATCH_MAX);
    merged_view_release(&view);
}

TEST(a_cache_that_moves_loses_no_packet_however_many_records_wait_to_be_emitted) {
    struct settings *settings = load(WORDS("replay", "-"));
    for (uint32_t n_repeated = 20; n_repeated < 36; n_repeated++) {
        struct sketch_set *set = make_set(settings, SET_BYTES);
        check_move_to_large_cache(settings, set, n_repeated);
        sketch_set_free(set);
    }
    settings_free(settings);
}

/* Two cores, of which each sees one direction. */
struct cores {
    struct settings *settings;
    struct decoder *decoder;
    struct sketch_set *sets[N_DIRECTIONS];
    struct merged_view view;
};

static struct cores open_cores(void) {
    struct settings *settings = load(WORDS("replay", "-"));
    return (struct cores){settings, make_decoder(settings),
                          .sets = {make_set(settings, SET_BYTES), make_set(settings, SET_BYTES)}};
}

static void close_cores(struct cores *cores) {
    merged_view_release(&cores->view);
    sketch_set_free(cores->sets[SENT]);
    sketch_set_free(cores->sets[RECEIVED]);
    decoder_free(cores->decoder);
    settings_free(cores->settings);
}

/* Whether a request and its reply make a conversation on `service`, in which the client did `asked` and the
 * server `replied`. */
static bool meet(struct cores *cores, struct packet_fields request, uint8_t reply_kind, uint32_t service,
                 unsigned asked, unsigned replied) {
    const struct packet_fields fields[N_DIRECTIONS] = {request, reverse(request, reply_kind)};
    const struct synopsis *parts[N_DIRECTIONS];
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct decoded_packet packet = decode_fields(cores->decoder, &fields[direction]);
        sketch_set_clear(cores->sets[direction]);
        feed_packets(cores->sets[direction], &cores->settings->detect, &packet, 1);
        parts[direction] = cores->sets[direction]
                               ->tables[request.source.family == FAMILY_IPV4 ? IPV4_CLIENTS : IPV6_CLIENTS];
    }
    struct host_key client = key_of(cores->sets[SENT], request.source.family, SENT, host_of(&request.source));
    view_all(&cores->view, parts, N_DIRECTIONS, shard_of(client.id));
    struct tuple tuple = view_tuple_of(&cores->view, &client);
    for (uint32_t i = 0; i < tuple.n_contacts; i++) {
        uint32_t label = contact_label(tuple.contacts[i]);
        if (label_service(label) == service && !(label & LABEL_AS_SERVER))
            return contact_flags(label, SENT) == asked && contact_flags(label, RECEIVED) == replied;
    }
    return false;
}

static unsigned rank_of(uint16_t port) {
    return port < 1024 ? 0 : port < 32768 ? 1 : 2;
}

static void check_ports(struct cores *cores, enum family family, uint16_t client, uint16_t server) {
    enum { INIT = 1, INIT_ACK = 2, ABORT = 6 };
    struct packet_fields request = {
        address_of(family, 1), address_of(family, 2), IPPROTO_TCP, SYN, client, server, 60};
    /* Where only the ports can tell the server, it must not have the higher one. */
    bool is_likely = rank_of(server) <= rank_of(client), is_lower = server < client;
    uint32_t service = service_make(PROTOCOL_TCP, server);
    CU_ASSERT(meet(cores, request, SYN | ACK, service, DID_OPEN, DID_OPEN));
    CU_ASSERT(!is_likely || meet(cores, request, RST | ACK, service, DID_OPEN, DID_RESET));
    request.kind = ACK;
    CU_ASSERT(!is_lower || meet(cores, request, ACK | PSH, service, DID_ACK, DID_ACK | DID_SEND_DATA));

    request.protocol = IPPROTO_SCTP;
    request.kind = INIT;
    service = service_make(PROTOCOL_SCTP, server);
    CU_ASSERT(meet(cores, request, INIT_ACK, service, DID_OPEN, DID_OPEN));
    CU_ASSERT(!is_likely || meet(cores, request, ABORT, service, DID_OPEN, DID_RESET));

    request.protocol = IPPROTO_UDP;
    CU_ASSERT(!is_likely || meet(cores, request, 0, service_make(PROTOCOL_UDP, server), DID_OPEN, DID_OPEN));
}

TEST(a_request_and_its_reply_meet_on_the_server_s_port_at_every_rank) {
    struct cores cores = open_cores();
    for (enum family family = 0; family < N_FAMILIES; family++)
        for (size_t i = 0; i < COUNT_OF(ports) * COUNT_OF(ports); i++)
            check_ports(&cores, family, ports[i / COUNT_OF(ports)], ports[i % COUNT_OF(ports)]);
    close_cores(&cores);
}

TEST(a_request_and_its_reply_meet_in_protocols_without_ports) {
    static const struct {
        enum family family;
        uint8_t protocol, request, reply;
        enum protocol named;
    } cases[] = {
        {FAMILY_IPV4, IPPROTO_ICMP, 8, 0, PROTOCOL_ICMP},
        {FAMILY_IPV4, IPPROTO_ICMP, 13, 14, PROTOCOL_ICMP},
        {FAMILY_IPV4, IPPROTO_ICMP, 15, 16, PROTOCOL_ICMP},
        {FAMILY_IPV4, IPPROTO_ICMP, 17, 18, PROTOCOL_ICMP},
        {FAMILY_IPV6, IPPROTO_ICMPV6, 128, 129, PROTOCOL_ICMPV6},
        {FAMILY_IPV4, IPPROTO_ESP, IPPROTO_ESP, 0, PROTOCOL_IP},
        {FAMILY_IPV6, 255, 255, 0, PROTOCOL_IP},
    };
    struct cores cores = open_cores();
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct packet_fields request = {address_of(cases[i].family, 1), address_of(cases[i].family, 2),
                                        cases[i].protocol, .kind = cases[i].request};
        uint32_t service = service_make(cases[i].named, cases[i].request);
        CU_ASSERT(meet(&cores, request, cases[i].reply, service, DID_OPEN, DID_OPEN));
        CU_ASSERT(cases[i].named == PROTOCOL_IP ||
                  service_of_reply(service) == service_make(cases[i].named, cases[i].reply));
    }
    close_cores(&cores);
}

TEST(a_label_keeps_every_service_through_a_shuffle_and_two_mirrors) {
    size_t n_wrong = 0;
    for (enum protocol protocol = 0; protocol < N_PROTOCOLS; protocol++) {
        uint32_t n_ports = service_has_port(service_make(protocol, 0)) ? 65536 : 256;
        for (uint32_t port = 0; port < n_ports; port++) {
            uint32_t peer = hash_again(port, protocol);
            uint32_t label =
                label_of_service(protocol, port) | hash_again(peer, 1) >> (32 - LABEL_SERVICE_SHIFT);
            n_wrong += label_service(label) != service_make(protocol, port) ||
                       contact_label(contact_make(peer, label_shuffle(label, peer))) != label ||
                       label_mirror(label_mirror(label)) != label;
        }
    }
    CU_ASSERT_EQUAL(n_wrong, 0);
}
