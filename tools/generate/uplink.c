/* Both directions of the uplink of 10.0.0.0/16 and 2001:db8::/32: conversations, and the scans among them.
 *
 * Open conversations wait in a timing wheel, one to a slot. When its slot comes up, a conversation sends
 * what it would in one round trip, and moves ahead by its delay. Some empty slots open a new one. A longer
 * capture thus has more conversations among the same hosts, with as many open at a time. */
#include "tools/generate/hosts.h"
#include "tools/generate/traffic.h"

#include <stdlib.h>

#define HOME_NETWORK IPV4(10, 0, 0, 0)
#define HOME_RESOLVER IPV4(10, 0, 0, 53)
#define HOME_SERVERS IPV4(10, 0, 1, 1)
#define HOME_CLIENTS IPV4(10, 0, 64, 0)

enum { HOME_BITS = 16, CLIENT_BITS = 14, N_HOME_SERVERS = 32 };

/* With ten million packets in five minutes, about 25 slots pass in a millisecond. */
enum { WHEEL_SLOTS = 1 << 18, ROUND_TRIP_SLOTS_MIN = 250, ROUND_TRIP_SLOTS_SPREAD = 2500 };
enum { EMPTY_SLOTS_PER_OPENING = 12, EMPTY_SLOTS_PER_PROBE = 100 };
enum { TRAIN_PACKETS_MAX = 10, TRAINS_MAX = 2000, N_RETRIES = 2 };
enum { REQUEST_BYTES = 400, SEGMENT_BYTES = 1400, QUIC_INITIAL_BYTES = 1200, QUIC_ACK_BYTES = 35 };
enum { DNS_PORT = 53, QUERY_BYTES = 45, ANSWER_BYTES = 160 };

/* Sweep i comes from 198.18.i.1, and port scan i from 198.19.i.1. bench/memory.py looks for them there. */
enum { N_SWEEPS = 40, N_PORT_SCANS = 20, PROBES_PER_ATTACK = 200, PACKETS_PER_PLANTED_PROBE_MIN = 10 };
enum { N_ATTACKS = N_SWEEPS + N_PORT_SCANS, N_PLANTED_PROBES = N_ATTACKS * PROBES_PER_ATTACK };

/* What a conversation does when its slot comes up. */
enum step { CLOSED, RETRY, REFUSE, ANSWER_QUERY, ACCEPT, REQUEST, SEND_TRAIN, FINISH };

struct conversation {
    struct packet sent; /* The client's last. */
    enum step step;
    uint16_t round_trip_slots;
    uint16_t n_left; /* Trains, or retries. */
};

struct uplink {
    struct job *job;
    uint64_t n_written, slot;
    struct conversation wheel[WHEEL_SLOTS];
};

static void emit(struct uplink *uplink, struct packet packet) {
    if (uplink->n_written < uplink->job->n_packets) job_emit(uplink->job, uplink->n_written++, &packet);
}

/* The product of two draws makes some clients much busier than others. One site in ten is on IPv6. */
static struct packet visit_site(struct rng *rng) {
    uint32_t client = rng_below(rng, 1U << CLIENT_BITS);
    client = rng_below(rng, client + 1);
    struct rng site = host_of(SERVERS, zipf(rng, 17));
    uint16_t port = rng_below(&site, 16) ? 443 : 80;
    if (rng_below(&site, 10))
        return packet_syn(prefix_from_ipv4(HOME_CLIENTS + client), outside_address(&site), port,
                          rng_next(rng));
    return packet_syn(prefix_from_ipv6((struct ipv6){UINT64_C(0x20010db8) << 32 | client, 1}),
                      prefix_from_ipv6(address_within(&site, UINT64_C(0x3fff) << 48, 20)), port,
                      rng_next(rng));
}

static struct packet visit_home_server(struct rng *rng) {
    static const uint16_t ports[] = {443, 443, 25, 993};
    struct rng visitor = host_of(CLIENTS, zipf(rng, 16));
    uint32_t server = rng_below(rng, N_HOME_SERVERS);
    return packet_syn(outside_address(&visitor), prefix_from_ipv4(HOME_SERVERS + server),
                      ports[server % COUNT_OF(ports)], rng_next(rng));
}

static struct packet ask_name_server(struct rng *rng) {
    struct rng server = host_of(NAME_SERVERS, zipf(rng, 14));
    return packet_syn(prefix_from_ipv4(HOME_RESOLVER), outside_address(&server), DNS_PORT, rng_next(rng));
}

static struct packet as_datagram(struct packet packet, uint16_t payload_bytes) {
    packet.is_udp = true;
    packet.payload_bytes = payload_bytes;
    return packet;
}

/* 45% TCP and 20% QUIC to sites, 10% to the home servers, and 25% DNS. */
static struct packet first_packet(struct rng *rng) {
    uint32_t percent = rng_below(rng, 100);
    if (percent < 45) return visit_site(rng);
    if (percent < 55) return visit_home_server(rng);
    if (percent < 80) return as_datagram(ask_name_server(rng), QUERY_BYTES);
    struct packet initial = as_datagram(visit_site(rng), QUIC_INITIAL_BYTES);
    initial.destination_port = 443;
    return initial;
}

/* 2% meet silence, and 1% of TCP is refused. The others' lengths follow Pareto's law: most are one train. */
static struct conversation open_conversation(struct rng *rng) {
    struct conversation c = {.sent = first_packet(rng), .step = ACCEPT};
    c.round_trip_slots = (uint16_t)(ROUND_TRIP_SLOTS_MIN + rng_below(rng, ROUND_TRIP_SLOTS_SPREAD));
    c.n_left = (uint16_t)fmin(pow(1 - rng_unit(rng), -1 / 1.3), TRAINS_MAX);
    uint32_t percent = rng_below(rng, 100);
    if (percent < 2) {
        c.step = RETRY;
        c.n_left = N_RETRIES;
    } else if (c.sent.is_udp) {
        c.step = c.sent.destination_port == DNS_PORT ? ANSWER_QUERY : SEND_TRAIN;
    } else if (percent == 2) {
        c.step = REFUSE;
    }
    return c;
}

/* The server sends a packet, and the client acknowledges it. */
static void exchange(struct uplink *uplink, struct conversation *c, struct packet from_server) {
    emit(uplink, from_server);
    c->sent = packet_reply(&from_server, TCP_ACK, from_server.is_udp ? QUIC_ACK_BYTES : 0);
    emit(uplink, c->sent);
}

/* Every second segment is acknowledged, and so is the last. */
static void send_train(struct uplink *uplink, struct conversation *c) {
    struct packet segment = packet_reply(&c->sent, TCP_ACK, SEGMENT_BYTES);
    for (uint32_t n_left = 1 + rng_below(&uplink->job->rng, TRAIN_PACKETS_MAX); n_left > 0; n_left--) {
        if (n_left % 2)
            exchange(uplink, c, segment);
        else
            emit(uplink, segment);
        segment.sequence += SEGMENT_BYTES;
    }
}

/* Returns the next step. */
static enum step take_step(struct uplink *uplink, struct conversation *c) {
    switch (c->step) {
    case RETRY: emit(uplink, c->sent); return --c->n_left ? RETRY : CLOSED;
    case REFUSE: emit(uplink, packet_reply(&c->sent, TCP_RST | TCP_ACK, 0)); return CLOSED;
    case ANSWER_QUERY: emit(uplink, packet_reply(&c->sent, 0, ANSWER_BYTES)); return CLOSED;
    case ACCEPT:
        exchange(uplink, c, packet_reply(&c->sent, TCP_SYN | TCP_ACK, 0));
        __attribute__((fallthrough));
    case REQUEST:
        c->sent.tcp_flags = TCP_PSH | TCP_ACK;
        c->sent.payload_bytes = REQUEST_BYTES;
        emit(uplink, c->sent);
        return SEND_TRAIN;
    case SEND_TRAIN:
        send_train(uplink, c);
        if (--c->n_left) return rng_below(&uplink->job->rng, 4) ? SEND_TRAIN : REQUEST;
        return c->sent.is_udp ? CLOSED : FINISH;
    case FINISH:
        c->sent.tcp_flags = TCP_FIN | TCP_ACK;
        emit(uplink, c->sent);
        exchange(uplink, c, packet_reply(&c->sent, TCP_FIN | TCP_ACK, 0));
        return CLOSED;
    default: return CLOSED;
    }
}

/* An answer takes a round trip, and the client a pause of its own. The present slot must be empty. */
static void schedule(struct uplink *uplink, const struct conversation *c) {
    if (c->step == CLOSED) return;
    bool pauses = c->step == RETRY || c->step == REQUEST || c->step == FINISH;
    uint64_t slot = uplink->slot + (pauses ? rng_below(&uplink->job->rng, WHEEL_SLOTS) : c->round_trip_slots);
    while (uplink->wheel[slot % WHEEL_SLOTS].step != CLOSED) slot++;
    uplink->wheel[slot % WHEEL_SLOTS] = *c;
}

/* The Internet's background: a few busy scanners and many faint ones. A firewall drops their probes. */
static struct packet background_probe(struct rng *rng) {
    struct prefix destination = prefix_from_ipv4(HOME_NETWORK + rng_below(rng, 1U << HOME_BITS));
    return probe(rng, zipf(rng, 16), destination);
}

static void run_slot(struct uplink *uplink) {
    struct rng *rng = &uplink->job->rng;
    struct conversation *waiting = &uplink->wheel[++uplink->slot % WHEEL_SLOTS];
    if (waiting->step != CLOSED) {
        struct conversation c = *waiting;
        waiting->step = CLOSED;
        c.step = take_step(uplink, &c);
        schedule(uplink, &c);
    } else if (rng_below(rng, EMPTY_SLOTS_PER_OPENING) == 0) {
        struct conversation c = open_conversation(rng);
        emit(uplink, c.sent);
        schedule(uplink, &c);
    } else if (rng_below(rng, EMPTY_SLOTS_PER_PROBE) == 0) {
        emit(uplink, background_probe(rng));
    }
}

/* The attacks take turns. A sweep of the clients meets silence, and a port scan of a server is refused. */
static void plant_probe(struct uplink *uplink, uint32_t i) {
    uint32_t attack = i % N_ATTACKS, turn = i / N_ATTACKS;
    uint64_t noise = rng_next(&uplink->job->rng);
    if (attack < N_SWEEPS) {
        struct prefix target = prefix_from_ipv4(HOME_CLIENTS + attack * PROBES_PER_ATTACK + turn);
        emit(uplink, packet_syn(prefix_from_ipv4(IPV4(198, 18, attack, 1)), target, 445, noise));
        return;
    }
    uint32_t scan = attack - N_SWEEPS;
    struct packet syn = packet_syn(prefix_from_ipv4(IPV4(198, 19, scan, 1)),
                                   prefix_from_ipv4(HOME_SERVERS + scan), (uint16_t)(1000 + turn), noise);
    emit(uplink, syn);
    emit(uplink, packet_reply(&syn, TCP_RST | TCP_ACK, 0));
}

int write_uplink(struct job *job, struct error *err) {
    struct uplink *uplink = calloc(1, sizeof *uplink);
    if (!uplink) return error_set(err, "out of memory");
    uplink->job = job;
    uint64_t spacing = MAX_OF(job->n_packets / N_PLANTED_PROBES, PACKETS_PER_PLANTED_PROBE_MIN);
    uint32_t n_planted = 0;
    while (uplink->n_written < job->n_packets && !ferror_unlocked(job->writer.stream)) {
        if (n_planted < N_PLANTED_PROBES && uplink->n_written >= n_planted * spacing)
            plant_probe(uplink, n_planted++);
        else
            run_slot(uplink);
    }
    free(uplink);
    return 0;
}
