/* A quarter of an hour at the border of a small network, 10.20.0.0/16 and 2001:db8:20::/48. No address in it
 * is routed on the Internet. It uses whole numbers only, so that every machine writes the same bytes. */
#include "tools/generate/traffic.h"

#include <assert.h>
#include <stdlib.h>

#define HOME IPV4(10, 20, 0, 0)
#define WEB_SERVER IPV4(10, 20, 0, 80)
#define MAIL_SERVER IPV4(10, 20, 0, 25)
#define RESOLVER IPV4(10, 20, 0, 53)
#define LAPTOP IPV4(10, 20, 1, 17)
#define INTERNET IPV4(198, 18, 0, 0) /* A /15. */
#define SPOOFED IPV4(100, 64, 0, 0)  /* A /10. */

enum { EVENTS_MAX = 16384, ROUND_TRIP_US = 20000, SMTP = 25, HTTPS = 443, DNS = 53 };

struct story {
    struct event {
        uint64_t offset_us;
        size_t serial; /* Settles ties, which qsort leaves open. */
        struct packet packet;
    } events[EVENTS_MAX];
    size_t n_events;
    struct rng *rng;
};

/* Something that happens `count` times, evenly from one second of the story to another. */
struct scene {
    void (*play)(struct story *story, uint64_t offset_us, uint32_t i);
    uint32_t count, from_second, to_second;
};

static void add(struct story *story, uint64_t offset_us, struct packet packet) {
    assert(story->n_events < EVENTS_MAX);
    story->events[story->n_events] = (struct event){offset_us, story->n_events, packet};
    story->n_events++;
}

static struct packet syn(struct story *story, uint32_t source, uint32_t destination, uint16_t port) {
    return packet_syn(prefix_from_ipv4(source), prefix_from_ipv4(destination), port, rng_next(story->rng));
}

static uint32_t within(struct story *story, uint32_t network, unsigned length) {
    return network + rng_below(story->rng, 1U << (32 - length));
}

static void fetch_page(struct story *story, uint64_t offset_us, uint32_t client, uint32_t server) {
    static const struct {
        uint8_t flags;
        uint16_t payload_bytes;
    } replies[] = {{TCP_SYN | TCP_ACK, 0}, {TCP_PSH | TCP_ACK, 517}, {TCP_PSH | TCP_ACK, 1400}, {TCP_ACK, 0}};
    struct packet packet = syn(story, client, server, HTTPS);
    add(story, offset_us, packet);
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        packet = packet_reply(&packet, replies[i].flags, replies[i].payload_bytes);
        add(story, offset_us + (i + 1) * ROUND_TRIP_US / 2, packet);
    }
}

static void visitor(struct story *story, uint64_t offset_us, uint32_t i) {
    (void)i;
    fetch_page(story, offset_us, within(story, INTERNET, 15), WEB_SERVER);
}

static void browser(struct story *story, uint64_t offset_us, uint32_t i) {
    (void)i;
    fetch_page(story, offset_us, LAPTOP, within(story, INTERNET, 15));
}

/* One name server in twenty does not answer. */
static void resolver(struct story *story, uint64_t offset_us, uint32_t i) {
    struct packet query = syn(story, RESOLVER, within(story, INTERNET, 15), DNS);
    query.is_udp = true;
    query.payload_bytes = 40;
    add(story, offset_us, query);
    if (i % 20) add(story, offset_us + ROUND_TRIP_US, packet_reply(&query, 0, 180));
}

/* One target in forty exists, and refuses. */
static void scan(struct story *story, uint64_t offset_us, struct packet probe, enum tool tool) {
    packet_mark(&probe, tool);
    add(story, offset_us, probe);
    if (rng_below(story->rng, 40) == 0)
        add(story, offset_us + 300, packet_reply(&probe, TCP_RST | TCP_ACK, 0));
}

static void mirai_bot(struct story *story, uint64_t offset_us, uint32_t i) {
    uint32_t target = within(story, HOME, 16);
    scan(story, offset_us, syn(story, IPV4(198, 51, 100, 7), target, i % 10 ? 23 : 2323), TOOL_MIRAI);
}

/* Both sweeps visit each address of their range once, in the order that an odd multiplier gives. */
static void masscan_sweep(struct story *story, uint64_t offset_us, uint32_t i) {
    uint32_t target = HOME + IPV4(0, 0, 8, 0) + i * 1237 % 2048;
    scan(story, offset_us, syn(story, IPV4(198, 51, 100, 201), target, 3389), TOOL_MASSCAN);
}

static void zmap_sweep(struct story *story, uint64_t offset_us, uint32_t i) {
    uint32_t target = HOME + IPV4(0, 0, 32, 0) + i * 389 % 512;
    scan(story, offset_us, syn(story, IPV4(192, 0, 2, 44), target, 22), TOOL_ZMAP);
}

/* Forty hosts share the work, and each stays far below the threshold. */
static void spread_scan(struct story *story, uint64_t offset_us, uint32_t i) {
    uint32_t source = IPV4(203, 0, 113, 10) + i % 40 * 5;
    scan(story, offset_us, syn(story, source, HOME + IPV4(0, 0, 64, 0) + i, 445), TOOL_NONE);
}

/* A new source address for every probe, aimed at the first address of each subnet. */
static void ipv6_scan(struct story *story, uint64_t offset_us, uint32_t i) {
    struct prefix source = prefix_from_ipv6((struct ipv6){0x20010db80bad0001, rng_next(story->rng)});
    struct prefix target = prefix_from_ipv6((struct ipv6){0x20010db800200000 + i, 1});
    scan(story, offset_us, packet_syn(source, target, 8080, rng_next(story->rng)), TOOL_NONE);
}

/* The server takes mail, and refuses every other port. */
static void port_scan(struct story *story, uint64_t offset_us, uint32_t i) {
    struct packet probe = syn(story, IPV4(192, 0, 2, 150), MAIL_SERVER, (uint16_t)(1 + i * 37 % 100));
    add(story, offset_us, probe);
    add(story, offset_us + 300,
        packet_reply(&probe, TCP_ACK | (probe.destination_port == SMTP ? TCP_SYN : TCP_RST), 0));
}

/* The server manages to answer one SYN in five, and sends those answers to hosts that never asked. */
static void spoofed_flood(struct story *story, uint64_t offset_us, uint32_t i) {
    struct packet packet = syn(story, within(story, SPOOFED, 10), WEB_SERVER, HTTPS);
    add(story, offset_us, packet);
    if (i % 5 == 0) add(story, offset_us + 300, packet_reply(&packet, TCP_SYN | TCP_ACK, 0));
}

/* A server elsewhere is flooded in the name of our addresses: only its answers pass here. */
static void distant_victim(struct story *story, uint64_t offset_us, uint32_t i) {
    (void)i;
    struct packet unseen = syn(story, within(story, HOME, 16), IPV4(192, 0, 2, 200), 80);
    add(story, offset_us, packet_reply(&unseen, TCP_SYN | TCP_ACK, 0));
}

static const struct scene scenes[] = {
    {visitor, 120, 0, 899},          {resolver, 480, 0, 899},     {browser, 140, 30, 280},
    {mirai_bot, 900, 40, 899},       {zmap_sweep, 512, 130, 150}, {masscan_sweep, 2048, 340, 380},
    {spread_scan, 480, 320, 590},    {ipv6_scan, 360, 420, 540},  {spoofed_flood, 2400, 660, 662},
    {distant_victim, 320, 740, 860}, {port_scan, 100, 610, 612},
};

static int compare_events(const void *left, const void *right) {
    const struct event *a = left, *b = right;
    return a->offset_us != b->offset_us ? COMPARE(a->offset_us, b->offset_us) : COMPARE(a->serial, b->serial);
}

int write_demo(struct job *job, struct error *err) {
    struct story *story = calloc(1, sizeof *story);
    if (!story) return error_set(err, "out of memory");
    story->rng = &job->rng;
    for (const struct scene *scene = scenes; scene < scenes + COUNT_OF(scenes); scene++) {
        uint64_t step_us = (scene->to_second - scene->from_second) * US_PER_SECOND / scene->count;
        for (uint32_t i = 0; i < scene->count; i++)
            scene->play(story, scene->from_second * US_PER_SECOND + i * step_us, i);
    }
    qsort(story->events, story->n_events, sizeof *story->events, compare_events);
    for (size_t i = 0; i < story->n_events; i++)
        writer_add(&job->writer, story->events[i].offset_us, &story->events[i].packet);
    free(story);
    return 0;
}
