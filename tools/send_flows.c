/* Sends a router's flow records to a collector on loopback, as NetFlow 5 or 9 or IPFIX, and prints how many.
 * The same arguments give the same datagrams. It waits whenever the collector's socket holds a few of them,
 * so that none is lost, whatever the collector's speed.
 *
 * Nine records in ten are the two directions of a conversation between one of 16,384 clients and one of
 * 262,144 servers, a few of which are popular. The tenth is a SYN from one of 16 scanners. */
#include "tools/number.h"
#include "tools/rng.h"

#include <inttypes.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <time.h>

#define CLIENTS 0x0a000000U
#define SERVERS 0xac100000U
#define SCANNERS 0xc6336400U

enum {
    DATAGRAM_RECORDS = 30,
    DATAGRAMS_A_TEMPLATE = 1000,
    DATAGRAMS_A_BURST = 64,
    BACKLOG_BYTES = 1 << 20,
    RECORDS_MAX = 1000000000,
    TEMPLATE_ID = 256,
    START_SECONDS = 1767225600,
    UPTIME_MS = 86400000,
    RECORDS_A_MS = 100,
};

/* IANA's numbers. */
enum {
    BYTES = 1,
    PACKETS,
    PROTOCOL = 4,
    TOS,
    FLAGS,
    SOURCE_PORT,
    SOURCE,
    SOURCE_MASK,
    INPUT,
    PORT,
    DESTINATION
};
enum { MASK = 13, OUTPUT, NEXT_HOP, SOURCE_AS, AS, LAST = 21, FIRST, PADDING = 210 };

/* The record of NetFlow 5, which the other versions describe by a template. */
static const struct {
    uint8_t field, n_bytes;
} layout[] = {{SOURCE, 4},    {DESTINATION, 4}, {NEXT_HOP, 4},    {INPUT, 2},    {OUTPUT, 2},
              {PACKETS, 4},   {BYTES, 4},       {FIRST, 4},       {LAST, 4},     {SOURCE_PORT, 2},
              {PORT, 2},      {PADDING, 1},     {FLAGS, 1},       {PROTOCOL, 1}, {TOS, 1},
              {SOURCE_AS, 2}, {AS, 2},          {SOURCE_MASK, 1}, {MASK, 1},     {PADDING, 2}};
enum { RECORD_BYTES = 48 };

struct exporter {
    struct rng rng;
    uint32_t version, n_datagrams;
    uint32_t record[PADDING + 1]; /* The latest, by field. */
    uint8_t datagram[2048], *at;
};

static void put(struct exporter *exporter, uint32_t value, size_t n_bytes) {
    while (n_bytes-- > 0) *exporter->at++ = (uint8_t)(value >> 8 * n_bytes);
}

static void swap(uint32_t *a, uint32_t *b) {
    uint32_t held = *a;
    *a = *b;
    *b = held;
}

static void draw_record(struct exporter *exporter, size_t position, uint32_t now_ms) {
    uint32_t *record = exporter->record;
    struct rng *rng = &exporter->rng;
    bool is_probe = position >= DATAGRAM_RECORDS - 4 + exporter->n_datagrams % 2 * 2;
    if (!is_probe && position % 2) {
        swap(&record[SOURCE], &record[DESTINATION]);
        swap(&record[SOURCE_PORT], &record[PORT]);
        record[BYTES] = record[PACKETS] * (100 + rng_below(rng, 1400));
        return;
    }
    bool is_udp = !is_probe && rng_below(rng, 5) == 0;
    record[SOURCE] = is_probe ? SCANNERS + rng_below(rng, 16) : CLIENTS + rng_below(rng, 1 << 14);
    record[DESTINATION] =
        is_probe ? CLIENTS + rng_below(rng, 1 << 24) : SERVERS + rng_below(rng, 2U << rng_below(rng, 18));
    record[SOURCE_PORT] = 32768 + rng_below(rng, 28000);
    record[PORT] = is_probe ? 23 : is_udp ? 53 : 443;
    record[PROTOCOL] = is_udp ? IPPROTO_UDP : IPPROTO_TCP;
    record[FLAGS] = is_udp ? 0 : is_probe ? TH_SYN : TH_SYN | TH_ACK | TH_PUSH | TH_FIN;
    record[PACKETS] = is_probe || is_udp ? 1 : 4 + rng_below(rng, 2U << rng_below(rng, 10));
    record[BYTES] = record[PACKETS] * (is_probe ? 44 : 70 + rng_below(rng, 200));
    record[LAST] = now_ms - rng_below(rng, 15000);
    record[FIRST] = record[LAST] - (record[PACKETS] - 1) * 50;
}

static void put_header(struct exporter *exporter, uint32_t now_ms, bool has_template) {
    uint32_t version = exporter->version, template_bytes = 8 + 4 * COUNT_OF(layout);
    uint32_t set_bytes = 4 + DATAGRAM_RECORDS * RECORD_BYTES;
    put(exporter, version, 2);
    put(exporter,
        version == 10 ? 16 + has_template * template_bytes + set_bytes
                      : DATAGRAM_RECORDS + (uint32_t)has_template,
        2);
    if (version != 10) put(exporter, now_ms, 4);
    put(exporter, START_SECONDS + now_ms / 1000, 4);
    if (version == 5) put(exporter, now_ms % 1000 * 1000000, 4);
    put(exporter, exporter->n_datagrams * (version == 9 ? 1 : DATAGRAM_RECORDS), 4);
    put(exporter, 0, 4);
    if (has_template) {
        put(exporter, (version == 9 ? 0U : 2U << 16) | template_bytes, 4);
        put(exporter, TEMPLATE_ID << 16 | COUNT_OF(layout), 4);
        for (size_t i = 0; i < COUNT_OF(layout); i++)
            put(exporter, (uint32_t)layout[i].field << 16 | layout[i].n_bytes, 4);
    }
    if (version != 5) put(exporter, TEMPLATE_ID << 16 | set_bytes, 4);
}

static size_t make_datagram(struct exporter *exporter) {
    uint32_t now_ms = UPTIME_MS + exporter->n_datagrams * DATAGRAM_RECORDS / RECORDS_A_MS;
    exporter->at = exporter->datagram;
    put_header(exporter, now_ms, exporter->version != 5 && exporter->n_datagrams % DATAGRAMS_A_TEMPLATE == 0);
    for (size_t position = 0; position < DATAGRAM_RECORDS; position++) {
        draw_record(exporter, position, now_ms);
        for (size_t i = 0; i < COUNT_OF(layout); i++)
            put(exporter, exporter->record[layout[i].field], layout[i].n_bytes);
    }
    exporter->n_datagrams++;
    return (size_t)(exporter->at - exporter->datagram);
}

/* The bytes that wait in the socket on that port, or -1 if there is none. */
static long backlog_of(uint16_t port) {
    char line[256], local[32];
    snprintf(local, sizeof local, ":%04X 00000000:0000 07 ", port);
    FILE *sockets = fopen("/proc/net/udp", "re");
    const char *found = NULL;
    while (sockets && !found && fgets(line, sizeof line, sockets)) found = strstr(line, local);
    if (sockets) fclose(sockets);
    return found ? strtol(found + strlen(local) + strlen("00000000:"), NULL, 16) : -1;
}

static bool await_backlog(uint16_t port, long most_bytes) {
    long n_bytes;
    while ((n_bytes = backlog_of(port)) > most_bytes) nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
    return n_bytes >= 0;
}

int main(int argc, char **argv) {
    uint64_t version, port, n_records;
    if (argc != 4 || !parse_number(argv[1], 10, &version) || (version != 5 && version < 9) ||
        !parse_number(argv[2], UINT16_MAX, &port) || !parse_number(argv[3], RECORDS_MAX, &n_records)) {
        fputs("usage: send_flows 5|9|10 PORT RECORDS\n", stderr);
        return 2;
    }
    struct exporter exporter = {.version = (uint32_t)version};
    struct sockaddr_in collector = {
        .sin_family = AF_INET, .sin_port = htons((uint16_t)port), .sin_addr = {htonl(INADDR_LOOPBACK)}};
    int fd = socket(AF_INET, SOCK_DGRAM, 0);
    bool is_sent = fd >= 0 && connect(fd, (struct sockaddr *)&collector, sizeof collector) == 0;
    while (is_sent && exporter.n_datagrams < n_records / DATAGRAM_RECORDS)
        is_sent =
            (exporter.n_datagrams % DATAGRAMS_A_BURST || await_backlog((uint16_t)port, BACKLOG_BYTES)) &&
            send(fd, exporter.datagram, make_datagram(&exporter), 0) >= 0;
    if (!is_sent || !await_backlog((uint16_t)port, 0)) {
        fprintf(stderr, "send_flows: no collector takes UDP on 127.0.0.1:%" PRIu64 "; start one first\n",
                port);
        return 1;
    }
    printf("%" PRIu64 "\n", (uint64_t)exporter.n_datagrams * DATAGRAM_RECORDS);
    return 0;
}
