#include "snapshot/format/global_sections.h"

#include <stdlib.h>

enum { LOSSY_ITEMS_MAX = 4096, ALIVE_WORDS_MAX = 1 << 18 };

_Static_assert(HYPERLOGLOG_INDEX_BITS == 14 && N_DISTINCT_COUNTS == 3 && BLOOM_HASHES == 4 &&
                   RATE_CELLS == 1024 && HARDWARE_CELLS == 4096,
               "these are part of the snapshot format");

int global_sections_init(struct global_sections *sections, struct error *err) {
    if (ARRAY_RESERVE(&sections->dark, DARK_PREFIXES_MAX))
        return error_set(err, "out of memory for snapshots; lower --memory");
    struct global_sizes sizes = {LOSSY_ITEMS_MAX, LOSSY_ITEMS_MAX, ALIVE_WORDS_MAX * sizeof(uint64_t),
                                 SIZE_MAX};
    return global_sketches_init(&sections->sketches, &sizes, err);
}

void global_sections_release(struct global_sections *sections) {
    free(sections->dark.items);
    global_sketches_release(&sections->sketches);
}

/* The filters and the volumes are all zeros afterwards, so that any size may be set for them. */
void global_sections_clear(struct global_sections *sections) {
    sections->dark.n = sections->tags_read = 0;
    global_sketches_clear(&sections->sketches);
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

void global_sections_gather(struct global_sections *sections, const struct prefix_set *dark,
                            const struct sketch_set *const *parts, size_t n_parts) {
    struct global_sketches *sketches = &sections->sketches;
    global_sections_clear(sections);
    if (dark) sections->dark.n = prefixes_coarsen(sections->dark.items, DARK_PREFIXES_MAX, dark);
    sketches->alive.n_words = MIN_OF(parts[0]->global.alive.n_words, ALIVE_WORDS_MAX);
    sketches->announced.n_words = parts[0]->global.announced.n_words;
    for (size_t i = 0; i < N_DIRECTIONS; i++)
        sketches->forgotten[i].blocks.width = MAX_OF(parts[0]->global.forgotten[i].blocks.width, 1);
    for (size_t part = 0; part < n_parts; part++) global_sketches_merge(sketches, &parts[part]->global);
}

/* The services count only if one part could have held them all, since then no split changes them. */
uint64_t global_sections_hash(const struct global_sections *sections, const struct sketch_set *part) {
    const struct global_sketches *sketches = &sections->sketches;
    const struct lossy_counting *services = &sketches->services;
    bool are_exact = services->bucket == 0 && services->n_items <= part->global.services.capacity;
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

static void put_dark(struct buffer *out, const struct global_sections *sections) {
    put_number(out, sections->dark.n);
    for (size_t i = 0; i < sections->dark.n; i++) put_prefix(out, &sections->dark.items[i]);
}

static void take_dark(struct fields *in, struct global_sections *sections) {
    sections->dark.n = take_number(in, DARK_PREFIXES_MAX, "it has too many dark prefixes");
    for (size_t i = 0; i < sections->dark.n; i++) sections->dark.items[i] = take_prefix(in);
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

static void put_filter(struct buffer *out, const struct bloom *filter) {
    put_number(out, (uint64_t)__builtin_ctz(filter->n_words));
    for (uint32_t i = 0; i < filter->n_words; i++) put_u64(out, filter->words[i]);
}

static void take_filter(struct fields *in, struct bloom *filter, uint32_t max_words) {
    filter->n_words = take_power_of_two(in, max_words, "a Bloom filter is too large");
    filter->is_used = true;
    for (uint32_t i = 0; i < filter->n_words; i++) filter->words[i] = take_u64(in);
}

static void put_peaks(struct buffer *out, const struct peak_rates *peaks) {
    for (const struct peak_rate *peak = peaks->cells; peak < peaks->cells + RATE_CELLS; peak++) {
        put_volume(out, (struct volume){peak->packets, peak->bytes});
        put_number(out, peak->syns);
        put_number(out, peak->half_open);
    }
}

static void take_peaks(struct fields *in, struct peak_rates *peaks) {
    static const char fault[] = "a rate is out of range";
    peaks->is_used = true;
    for (struct peak_rate *peak = peaks->cells; peak < peaks->cells + RATE_CELLS; peak++) {
        peak->packets = (uint32_t)take_number(in, UINT32_MAX, fault);
        peak->bytes = take_number(in, UINT64_MAX, fault);
        peak->syns = (uint32_t)take_number(in, UINT32_MAX, fault);
        peak->half_open = (uint32_t)take_number(in, UINT32_MAX, fault);
    }
}

static void put_hardware(struct buffer *out, const uint32_t cells[static HARDWARE_CELLS]) {
    for (size_t cell = 0; cell < HARDWARE_CELLS; cell++) put_number(out, cells[cell]);
}

static void take_hardware(struct fields *in, uint32_t cells[static HARDWARE_CELLS]) {
    for (size_t cell = 0; cell < HARDWARE_CELLS; cell++)
        cells[cell] = (uint32_t)take_number(in, UINT32_MAX, "a hardware cell is not valid");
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

bool global_sections_have_tag(unsigned tag, uint32_t version) {
    if (tag >= SECTION_ANNOUNCED && tag <= SECTION_HARDWARE) return version > 1;
    return tag == SECTION_CONVERSATIONS_1 ? version == 1
                                          : tag >= SECTION_DARK && tag <= SECTION_FORGOTTEN_RECEIVED;
}

/* The others are about the packets that were counted. */
static bool needs_no_packets(unsigned tag) {
    return tag == SECTION_DARK || tag == SECTION_ALIVE || tag == SECTION_ANNOUNCED || tag == SECTION_HARDWARE;
}

static bool has_section(const struct global_sections *sections, enum section_tag tag) {
    const struct global_sketches *sketches = &sections->sketches;
    switch (tag) {
    case SECTION_DARK: return sections->dark.n > 0;
    case SECTION_ALIVE: return sketches->alive.is_used;
    case SECTION_FORGOTTEN_SENT: return sketches->forgotten[SENT].is_used;
    case SECTION_FORGOTTEN_RECEIVED: return sketches->forgotten[RECEIVED].is_used;
    case SECTION_ANNOUNCED: return sketches->announced.is_used;
    case SECTION_PEAKS: return sketches->peaks.is_used;
    default: return sketches->is_used;
    }
}

void global_sections_write(const struct global_sections *sections, struct blocks *blocks,
                           uint64_t counted_packets) {
    const struct global_sketches *sketches = &sections->sketches;
    for (enum section_tag tag = SECTION_DARK; tag <= SECTION_HARDWARE; tag++) {
        if (!global_sections_have_tag(tag, SNAPSHOT_VERSION) || !has_section(sections, tag) ||
            !(counted_packets || needs_no_packets(tag)))
            continue;
        struct buffer *out = blocks_begin_section(blocks, tag);
        switch (tag) {
        case SECTION_DARK: put_dark(out, sections); break;
        case SECTION_DISTINCT: put_distinct(out, sketches); break;
        case SECTION_SERVICES: put_lossy(out, &sketches->services); break;
        case SECTION_TALKERS: put_lossy(out, &sketches->former_talkers); break;
        case SECTION_ALIVE: put_filter(out, &sketches->alive); break;
        case SECTION_ANNOUNCED: put_filter(out, &sketches->announced); break;
        case SECTION_PEAKS: put_peaks(out, &sketches->peaks); break;
        case SECTION_HARDWARE: put_hardware(out, sketches->hardware_sources); break;
        default: put_forgotten(out, &sketches->forgotten[tag - SECTION_FORGOTTEN_SENT]); break;
        }
        blocks_end_section(blocks);
    }
}

void global_sections_read(struct global_sections *sections, struct section *section,
                          uint64_t counted_packets) {
    struct global_sketches *sketches = &sections->sketches;
    struct fields *in = &section->fields;
    unsigned tag = section->tag;
    if (!expect(in, !(sections->tags_read & 1U << tag), "a section comes twice") ||
        !expect(in, counted_packets || needs_no_packets(tag), "it has sketches but no packets"))
        return;
    sections->tags_read |= 1U << tag;
    switch (tag) {
    case SECTION_DARK: take_dark(in, sections); break;
    case SECTION_DISTINCT:
        for (size_t i = 0; i < N_DISTINCT_COUNTS; i++) take_distinct(in, &sketches->distinct[i]);
        break;
    case SECTION_SERVICES: take_lossy(in, &sketches->services, counted_packets); break;
    case SECTION_TALKERS: take_lossy(in, &sketches->former_talkers, counted_packets); break;
    case SECTION_CONVERSATIONS_1: break; /* The tables tell as well whether the link was one-way. */
    case SECTION_ALIVE: take_filter(in, &sketches->alive, ALIVE_WORDS_MAX); break;
    case SECTION_ANNOUNCED: take_filter(in, &sketches->announced, ANNOUNCED_BYTES / sizeof(uint64_t)); break;
    case SECTION_PEAKS: take_peaks(in, &sketches->peaks); break;
    case SECTION_HARDWARE: take_hardware(in, sketches->hardware_sources); break;
    default: take_forgotten(in, &sketches->forgotten[tag - SECTION_FORGOTTEN_SENT]); break;
    }
}
