/* Datagrams that ordinary programs send without hope of an answer. Each kind shows only in what else the host
 * did, so they are taken back once all outcomes are known. */
#include "detect/judge/host.h"

enum {
    /* Each probe of a trace goes one port higher, and a run has at most 255 hops of three probes. mtr starts
       at the first port, traceroute 434 above it, and tracepath at the second. */
    TRACE_PORT = 33000,
    TRACEPATH_PORT = 44444,
    TRACE_PORTS = 1200,
    TRACE_PROBES_MIN = 3, /* One hop's. A sweep of a service in those ranges has one. */
    /* One second of a voice call. A scanner repeats a probe ten times at most. */
    STREAM_PACKETS = 50,
    /* Datagrams this large are no attempts, so a host with such a mean has nothing to excuse as a stream. */
    STREAM_PACKET_BYTES_MAX = 1000,
};

struct habits {
    bool serves_dhcp;   /* It pings each address before it offers it. */
    bool hears_routers; /* They say that its packets expired, so its trace may have run through any ports. */
    bool sends_streams;
};

static bool is_failed_udp(uint64_t conversation) {
    return (conversation & HAS_FAILED) &&
           service_protocol(conversation_service(conversation)) == PROTOCOL_UDP;
}

static bool is_on_high_port(uint64_t conversation) {
    return service_port(conversation_service(conversation)) >= WELL_KNOWN_PORTS;
}

/* Only a host's totals are known, so streams show only where they are most of what it does. */
static bool sends_streams(const struct host *host) {
    struct volume sent = host->whole.volumes[SENT], received = host->whole.volumes[RECEIVED];
    if (sent.packets < received.packets + STREAM_PACKETS ||
        sent.bytes / sent.packets >= STREAM_PACKET_BYTES_MAX)
        return false;
    double n_streams = 0, n_others = 0;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        end = host_peer_end(host, first);
        double scale = host_services_scale(host, first, end);
        for (const uint64_t *at = host->conversations.items + first; at < host->conversations.items + end;
             at++)
            if (*at & (IS_PROBE | HAS_SUCCEEDED | IS_REPLY))
                *(is_failed_udp(*at) && is_on_high_port(*at) ? &n_streams : &n_others) += scale;
    }
    return n_streams > n_others &&
           (double)((sent.packets - received.packets) >> host->client_level) >= STREAM_PACKETS * n_streams;
}

static struct habits habits_of(const struct host *host) {
    enum { DHCP_SERVER_PORT = 67, TIME_EXCEEDED = 11, TIME_EXCEEDED6 = 3 };
    struct habits habits = {.sends_streams = sends_streams(host)};
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint32_t service = conversation_service(host->conversations.items[i]);
        if (service == service_make(PROTOCOL_UDP, DHCP_SERVER_PORT))
            habits.serves_dhcp |= (host_label(host, i) & LABEL_AS_SERVER) &&
                                  (contact_flags(host_label(host, i), SENT) & DID_OPEN);
        if (service == service_make(PROTOCOL_ICMP, TIME_EXCEEDED) ||
            service == service_make(PROTOCOL_ICMPV6, TIME_EXCEEDED6))
            habits.hears_routers |= contact_flags(host_label(host, i), RECEIVED) != 0;
    }
    return habits;
}

/* Whether all the UDP that failed with one peer was a trace. */
static bool is_traced(const uint64_t *conversations, size_t n, const struct habits *habits) {
    size_t n_probes = 0;
    for (size_t i = 0; n >= TRACE_PROBES_MIN && i < n; i++) {
        if (!is_failed_udp(conversations[i])) continue;
        uint32_t port = service_port(conversation_service(conversations[i]));
        if (port < TRACE_PORT || !(habits->hears_routers || port - TRACE_PORT < TRACE_PORTS ||
                                   port - TRACEPATH_PORT < TRACE_PORTS))
            return false;
        n_probes++;
    }
    return n_probes >= TRACE_PROBES_MIN;
}

void host_excuse_datagrams(struct host *host) {
    enum { ECHO = 8 };
    const struct habits habits = habits_of(host);
    uint64_t *conversations = host->conversations.items;
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        end = host_peer_end(host, first);
        bool is_trace = is_traced(conversations + first, end - first, &habits);
        for (size_t i = first; (is_trace || habits.sends_streams || habits.serves_dhcp) && i < end; i++) {
            bool is_ping = conversation_service(conversations[i]) == service_make(PROTOCOL_ICMP, ECHO);
            bool is_excused = is_failed_udp(conversations[i])
                                  ? is_trace || (habits.sends_streams && is_on_high_port(conversations[i]))
                                  : is_ping && habits.serves_dhcp;
            if (is_excused && !label_tool(host_label(host, i)))
                conversations[i] &= ~(uint64_t)(IS_PROBE | HAS_FAILED);
        }
    }
}
