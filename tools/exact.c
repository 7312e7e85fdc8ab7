/* The true peers of every address in a capture, from hash tables that grow without limit. It reads through
 * libpcap and shares no decoding or counting with pairwatch, so it can be the judge of both.
 *
 * It knows only untagged Ethernet, as the generator writes it. An IPv6 source counts as its /64. The output
 * is a line "scanner|hot ADDRESS PEERS PACKETS" for each address that reaches THRESHOLD, then the totals. */
#include "base/address.h"
#include "tools/number.h"

#include <endian.h>
#include <inttypes.h>
#include <net/ethernet.h>
#include <pcap/pcap.h>
#include <string.h>

enum { FIRST_SLOTS = 1024, IPV4_ADDRESSES_AT = ETH_HLEN + 12, IPV6_ADDRESSES_AT = ETH_HLEN + 8 };

/* Open addressing. A slot is 32-bit words: a key, its packets (0 if free), and for an address its peers. */
struct table {
    uint32_t *slots;
    size_t key_words, slot_words, n_slots, n_used;
};

enum { PACKETS, PEERS };

/* A pair's key is the source's words and then the destination's, as they are on the wire. */
struct counter {
    struct table sources, destinations, pairs;
};

static uint32_t *slot_for(const struct table *table, const uint32_t *key) {
    uint64_t hash = 0;
    for (size_t i = 0; i < table->key_words; i++) {
        hash = (hash ^ key[i]) * 0x9e3779b97f4a7c15U;
        hash ^= hash >> 32;
    }
    for (;; hash++) {
        uint32_t *slot = table->slots + (hash & (table->n_slots - 1)) * table->slot_words;
        if (!slot[table->key_words + PACKETS] || memcmp(slot, key, table->key_words * sizeof *key) == 0)
            return slot;
    }
}

static bool make_room(struct table *table) {
    if (table->n_used < table->n_slots / 2) return true;
    struct table grown = *table;
    grown.n_slots = MAX_OF(2 * table->n_slots, FIRST_SLOTS);
    grown.slots = calloc(grown.n_slots, grown.slot_words * sizeof *grown.slots);
    if (!grown.slots) return false;
    for (size_t i = 0; i < table->n_slots; i++) {
        const uint32_t *slot = table->slots + i * table->slot_words;
        if (slot[table->key_words + PACKETS])
            memcpy(slot_for(&grown, slot), slot, table->slot_words * sizeof *slot);
    }
    free(table->slots);
    *table = grown;
    return true;
}

/* Counts a packet under the key, and returns the key's counts. */
static uint32_t *count_key(struct table *table, const uint32_t *key) {
    uint32_t *slot = slot_for(table, key), *counts = slot + table->key_words;
    if (counts[PACKETS]++ == 0) {
        memcpy(slot, key, table->key_words * sizeof *key);
        table->n_used++;
    }
    return counts;
}

static bool count_pair(struct counter *counter, const uint32_t *pair) {
    if (!make_room(&counter->pairs) || !make_room(&counter->sources) || !make_room(&counter->destinations))
        return false;
    bool is_new = count_key(&counter->pairs, pair)[PACKETS] == 1;
    count_key(&counter->sources, pair)[PEERS] += is_new;
    count_key(&counter->destinations, pair + counter->sources.key_words)[PEERS] += is_new;
    return true;
}

/* Returns NULL, or what went wrong. */
static const char *count_capture(pcap_t *capture, struct counter counters[N_FAMILIES]) {
    if (pcap_datalink(capture) != DLT_EN10MB) return "not Ethernet";
    struct pcap_pkthdr *header;
    const uint8_t *frame;
    int status;
    while ((status = pcap_next_ex(capture, &header, &frame)) == 1) {
        uint32_t pair[6];
        unsigned type = header->caplen >= ETH_HLEN ? (unsigned)frame[12] << 8 | frame[13] : 0;
        if (type == ETHERTYPE_IP && header->caplen >= IPV4_ADDRESSES_AT + 8) {
            memcpy(pair, frame + IPV4_ADDRESSES_AT, 8);
        } else if (type == ETHERTYPE_IPV6 && header->caplen >= IPV6_ADDRESSES_AT + 32) {
            memcpy(pair, frame + IPV6_ADDRESSES_AT, 8);
            memcpy(pair + 2, frame + IPV6_ADDRESSES_AT + 16, 16);
        } else {
            return "a frame is not plain IPv4 or IPv6";
        }
        if (!count_pair(&counters[type == ETHERTYPE_IP ? FAMILY_IPV4 : FAMILY_IPV6], pair))
            return "out of memory";
    }
    return status == PCAP_ERROR_BREAK ? NULL : pcap_geterr(capture);
}

static void print_table(const struct table *table, const char *type, enum family family, uint64_t threshold) {
    for (size_t i = 0; i < table->n_slots; i++) {
        const uint32_t *slot = table->slots + i * table->slot_words, *counts = slot + table->key_words;
        if (counts[PEERS] < MAX_OF(threshold, 1)) continue;
        uint64_t wire[2] = {0, 0};
        memcpy(wire, slot, table->key_words * sizeof *slot);
        struct prefix address = {
            {be64toh(wire[0]), be64toh(wire[1])}, (uint8_t)family, (uint8_t)(32 * table->key_words)};
        char text[PREFIX_TEXT_BYTES];
        prefix_format(&address, text);
        printf("%s %s %" PRIu32 " %" PRIu32 "\n", type, text, counts[PEERS], counts[PACKETS]);
    }
}

static void print_counts(const struct counter counters[N_FAMILIES], uint64_t threshold) {
    size_t n_sources = 0, n_destinations = 0, n_pairs = 0;
    for (enum family family = 0; family < N_FAMILIES; family++) {
        const struct counter *counter = &counters[family];
        print_table(&counter->sources, "scanner", family, threshold);
        print_table(&counter->destinations, "hot", family, threshold);
        n_sources += counter->sources.n_used;
        n_destinations += counter->destinations.n_used;
        n_pairs += counter->pairs.n_used;
    }
    printf("total %zu %zu %zu\n", n_sources, n_destinations, n_pairs);
}

static struct counter counter_make(size_t source_words, size_t destination_words) {
    size_t pair_words = source_words + destination_words;
    return (struct counter){{.key_words = source_words, .slot_words = source_words + 2},
                            {.key_words = destination_words, .slot_words = destination_words + 2},
                            {.key_words = pair_words, .slot_words = pair_words + 1}};
}

int main(int argc, char **argv) {
    uint64_t threshold;
    if (argc != 3 || !parse_number(argv[2], UINT32_MAX, &threshold)) {
        fputs("usage: exact FILE THRESHOLD\n", stderr);
        return 2;
    }
    char cause[PCAP_ERRBUF_SIZE];
    struct counter counters[N_FAMILIES] = {counter_make(1, 1), counter_make(2, 4)};
    pcap_t *capture = pcap_open_offline(argv[1], cause);
    const char *failure = capture ? count_capture(capture, counters) : cause;
    if (failure)
        fprintf(stderr, "exact: %s: %s\n", argv[1], failure);
    else
        print_counts(counters, threshold);

    for (enum family family = 0; family < N_FAMILIES; family++) {
        free(counters[family].sources.slots);
        free(counters[family].destinations.slots);
        free(counters[family].pairs.slots);
    }
    if (capture) pcap_close(capture);
    return failure || fflush(stdout) != 0;
}
