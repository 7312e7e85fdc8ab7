#include "snapshot/format/global_sketches.h"

#include "snapshot/format/peers.h"

#include <stdlib.h>

enum { LOSSY_ITEMS_MAX = 4096, ALIVE_WORDS_MAX = 1 << 18 };

_Static_assert(HYPERLOGLOG_INDEX_BITS == 14 && N_DISTINCT_COUNTS == 3 && BLOOM_HASHES == 4,
               "these are part of the snapshot format");

int global_sketches_init(struct global_sketches *sketches, struct error *err) {
    if (ARRAY_RESERVE(&sketches->dark, DARK_PREFIXES_MAX))
        return error_set(err, "out of memory for snapshots; lower --memory");
    if (lossy_counting_init(&sketches->services, LOSSY_ITEMS_MAX, false, err) ||
        lossy_counting_init(&sketches->former_talkers, LOSSY_ITEMS_MAX, true, err) ||
        distinct_sample_init(&sketches->conversations, &conversation_limits, err) ||
        bloom_init(&sketches->alive, ALIVE_WORDS_MAX * sizeof(uint64_t), err) ||
        prefix_volumes_init(&sketches->forgotten[SENT], SIZE_MAX, err) ||
        prefix_volumes_init(&sketches->forgotten[RECEIVED], SIZE_MAX, err))
        return -1;
    return 0;
}

void global_sketches_release(struct global_sketches *sketches) {
    free(sketches->dark.items);
    lossy_counting_release(&sketches->services);
    lossy_counting_release(&sketches->former_talkers);
    distinct_sample_release(&sketches->conversations);
    bloom_release(&sketches->alive);
    for (size_t i = 0; i < N_DIRECTIONS; i++) prefix_volumes_release(&sketches->forgotten[i]);
}

/* The filter and the volumes are all zeros afterwards, so that any size may be set for them. */
void global_sketches_clear(struct global_sketches *sketches) {
    sketches->dark.n = sketches->tags_read = 0;
    memset(sketches->distinct, 0, sizeof sketches->distinct);
    lossy_counting_clear(&sketches->services);
    lossy_counting_clear(&sketches->former_talkers);
    distinct_sample_clear(&sketches->conversations);
    bloom_clear(&sketches->alive);
    for (size_t i = 0; i < N_DIRECTIONS; i++) prefix_volumes_clear(&sketches->forgotten[i]);
}

/* IPv4 gets half the length, so that a /24 goes with a /48. Returns more than `max` if they do not fit. */
static size_t widen_all(struct prefix *out, size_t max, const struct prefix_set *set, unsigned ipv6_length) {
    size_t n_members, n = 0;
    const struct prefix *members = prefix_set_members(set, &n_members);
    for (const struct prefix *member = members; member < members + n_members; member++) {
        struct prefix wider =
            prefix_widen(*member, member->family == FAMILY_IPV4 ? ipv6_length / 2 : ipv6_length);
        if (n > 0 && prefix_contains(&out[n - 1], &wider)) continue;
        if (n == max) return max + 1;
        out[n++] = wider;
    }
    return n;
}

size_t prefixes_coarsen(struct prefix *out, size_t max, const struct prefix_set *set) {
    size_t n = widen_all(out, max, set, 128);
    for (unsigned length = 64; n > max; length -= 2) n = widen_all(out, max, set, length);
    return n;
}

void global_sketches_gather(struct global_sketches *sketches, const struct prefix_set *dark,
                            const struct sketch_set *const *parts, size_t n_parts) {
    global_sketches_clear(sketches);
    if (dark) sketches->dark.n = prefixes_coarsen(sketches->dark.items, DARK_PREFIXES_MAX, dark);
    sketches->alive.n_words = MIN_OF(parts[0]->alive.n_words, ALIVE_WORDS_MAX);
    for (size_t i = 0; i < N_DIRECTIONS; i++)
        sketches->forgotten[i].blocks.width = MAX_OF(parts[0]->forgotten[i].blocks.width, 1);

    for (size_t number = 0; number < n_parts; number++) {
        const struct sketch_set *part = parts[number];
        for (size_t i = 0; i < N_DISTINCT_COUNTS; i++)
            hyperloglog_merge(&sketches->distinct[i], &part->distinct[i]);
        lossy_counting_merge(&sketches->services, &part->services);
        lossy_counting_merge(&sketches->former_talkers, &part->former_talkers);
        distinct_sample_merge(&sketches->conversations, &part->conversations.set);
        bloom_merge(&sketches->alive, &part->alive);
        for (size_t i = 0; i < N_DIRECTIONS; i++)
            prefix_volumes_merge(&sketches->forgotten[i], &part->forgotten[i]);
    }
}

void global_sketches_merge_into(const struct global_sketches *sketches, struct sketch_set *set) {
    for (size_t i = 0; i < N_DISTINCT_COUNTS; i++)
        hyperloglog_merge(&set->distinct[i], &sketches->distinct[i]);
    lossy_counting_merge(&set->services, &sketches->services);
    lossy_counting_merge(&set->former_talkers, &sketches->former_talkers);
    distinct_sample_merge(&set->conversations, &sketches->conversations.set);
    bloom_merge(&set->alive, &sketches->alive);
    for (size_t i = 0; i < N_DIRECTIONS; i++)
        prefix_volumes_merge(&set->forgotten[i], &sketches->forgotten[i]);
}

/* The services count only if one part could have held them all, since then no split changes them. */
uint64_t global_sketches_hash(const struct global_sketches *sketches, const struct sketch_set *part) {
    const struct lossy_counting *services = &sketches->services;
    bool are_exact = services->bucket == 0 && services->n_items <= part->services.capacity;
    uint64_t sum = 0;
    for (uint32_t i = 0; are_exact && i < services->n_items; i++) {
        uint64_t count = htole64(services->items[i].count);
        sum += XXH3_64bits_withSeed(&count, sizeof count, services->items[i].id);
    }
    return XXH3_64bits_withSeed(sketches->distinct, sizeof sketches->distinct, sum);
}

static void put_lossy(struct buffer *out, const struct lossy_counting *lossy) {
    put_number(out, lossy->bucket);
    put_number(out, lossy->n_items);
    for (uint32_t i = 0; i < lossy->n_items; i++) {
        put_u32(out, lossy->items[i].id);
        put_number(out, lossy->items[i].count);
        put_number(out, lossy->items[i].missed);
        if (lossy->labels) put_prefix(out, &lossy->labels[i]);
    }
}

static void take_lossy(struct fields *in, struct lossy_counting *lossy, uint64_t packets) {
    static const char fault[] = "a list of top ports or talkers is not valid";
    lossy->bucket = take_number(in, packets, fault);
    for (uint64_t n_items = take_number(in, LOSSY_ITEMS_MAX, fault), i = 0; i < n_items; i++) {
        uint32_t id = take_u32(in);
        uint64_t count = take_number(in, packets, fault), missed = take_number(in, lossy->bucket, fault);
        struct prefix label = lossy->labels ? take_prefix(in) : (struct prefix){0};
        lossy_counting_add(lossy, id, lossy->labels ? &label : NULL, count)->missed = missed;
        if (!expect(in, lossy->n_items == i + 1, fault)) return;
        packets -= count;
    }
}

static void put_dark(struct buffer *out, const struct global_sketches *sketches) {
    put_number(out, sketches->dark.n);
    for (size_t i = 0; i < sketches->dark.n; i++) put_prefix(out, &sketches->dark.items[i]);
}

static void take_dark(struct fields *in, struct global_sketches *sketches) {
    sketches->dark.n = take_number(in, DARK_PREFIXES_MAX, "it has too many dark prefixes");
    for (size_t i = 0; i < sketches->dark.n; i++) sketches->dark.items[i] = take_prefix(in);
}

static void put_distinct(struct buffer *out, const struct global_sketches *sketches) {
    for (size_t i = 0; i < N_DISTINCT_COUNTS; i++)
        buffer_add_bytes(out, (const char *)sketches->distinct[i].registers, HYPERLOGLOG_REGISTERS);
}

static void take_distinct(struct fields *in, struct hyperloglog *distinct) {
    const uint8_t *registers = take_bytes(in, HYPERLOGLOG_REGISTERS);
    if (!registers) return;
    uint8_t highest = 0;
    for (size_t i = 0; i < HYPERLOGLOG_REGISTERS; i++) highest = MAX_OF(highest, registers[i]);
    expect(in, highest <= HYPERLOGLOG_RANK_MAX, "a HyperLogLog's registers are not valid");
    memcpy(distinct->registers, registers, HYPERLOGLOG_REGISTERS);
}

static void take_conversations(struct fields *in, struct distinct_sample *conversations, struct line *room) {
    struct peer_set set = take_peer_set(in, room);
    if (!in->fault) distinct_sample_merge(conversations, &set);
}

static void put_alive(struct buffer *out, const struct bloom *alive) {
    put_number(out, (uint64_t)__builtin_ctz(alive->n_words));
    for (uint32_t i = 0; i < alive->n_words; i++) put_u64(out, alive->words[i]);
}

static void take_alive(struct fields *in, struct bloom *alive) {
    alive->n_words = take_power_of_two(in, ALIVE_WORDS_MAX, "a Bloom filter is too large");
    alive->is_used = true;
    for (uint32_t i = 0; i < alive->n_words; i++) alive->words[i] = take_u64(in);
}

static void put_forgotten(struct buffer *out, const struct prefix_volumes *volumes) {
    for (size_t family = 0; family < N_FAMILIES; family++) put_volume(out, volumes->totals[family]);
    put_count_min(out, &volumes->blocks);
}

static void take_forgotten(struct fields *in, struct prefix_volumes *volumes) {
    for (size_t family = 0; family < N_FAMILIES; family++) volumes->totals[family] = take_volume(in);
    take_count_min(in, &volumes->blocks, PREFIX_VOLUMES_WIDTH_MAX);
    volumes->is_used = true;
}

static bool has_section(const struct global_sketches *sketches, enum section_tag tag,
                        uint64_t counted_packets) {
    switch (tag) {
    case SECTION_DARK: return sketches->dark.n > 0;
    case SECTION_ALIVE: return sketches->alive.is_used;
    case SECTION_FORGOTTEN_SENT: return sketches->forgotten[SENT].is_used;
    case SECTION_FORGOTTEN_RECEIVED: return sketches->forgotten[RECEIVED].is_used;
    default: return counted_packets > 0;
    }
}

void global_sketches_write(const struct global_sketches *sketches, struct blocks *blocks,
                           uint64_t counted_packets) {
    for (enum section_tag tag = SECTION_DARK; global_sketches_has_tag(tag); tag++) {
        if (!has_section(sketches, tag, counted_packets)) continue;
        struct buffer *out = blocks_begin_section(blocks, tag);
        switch (tag) {
        case SECTION_DARK: put_dark(out, sketches); break;
        case SECTION_DISTINCT: put_distinct(out, sketches); break;
        case SECTION_SERVICES: put_lossy(out, &sketches->services); break;
        case SECTION_TALKERS: put_lossy(out, &sketches->former_talkers); break;
        case SECTION_CONVERSATIONS: put_peer_set(out, &sketches->conversations.set); break;
        case SECTION_ALIVE: put_alive(out, &sketches->alive); break;
        default: put_forgotten(out, &sketches->forgotten[tag - SECTION_FORGOTTEN_SENT]); break;
        }
        blocks_end_section(blocks);
    }
}

void global_sketches_read(struct global_sketches *sketches, struct section *section, uint64_t counted_packets,
                          struct line *room) {
    struct fields *in = &section->fields;
    unsigned tag = section->tag;
    if (!expect(in, !(sketches->tags_read & 1U << tag), "a section comes twice") ||
        !expect(in, counted_packets || tag == SECTION_DARK || tag == SECTION_ALIVE,
                "it has sketches but no packets"))
        return;
    sketches->tags_read |= 1U << tag;
    switch (tag) {
    case SECTION_DARK: take_dark(in, sketches); break;
    case SECTION_DISTINCT:
        for (size_t i = 0; i < N_DISTINCT_COUNTS; i++) take_distinct(in, &sketches->distinct[i]);
        break;
    case SECTION_SERVICES: take_lossy(in, &sketches->services, counted_packets); break;
    case SECTION_TALKERS: take_lossy(in, &sketches->former_talkers, counted_packets); break;
    case SECTION_CONVERSATIONS: take_conversations(in, &sketches->conversations, room); break;
    case SECTION_ALIVE: take_alive(in, &sketches->alive); break;
    default: take_forgotten(in, &sketches->forgotten[tag - SECTION_FORGOTTEN_SENT]); break;
    }
}
