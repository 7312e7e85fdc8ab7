#include "snapshot/format/shards.h"

#include "detect/evidence.h"
#include "snapshot/format/peers.h"

enum { TUPLES_SECTION_BYTES = 64 << 10, PARTS_MAX = 256 };

_Static_assert(N_SYNOPSES == 5 && SYNOPSIS_SHARDS == 64 && COUNT_MIN_DEPTH == 3 &&
                   (int)THREADS_MAX <= PARTS_MAX,
               "these are part of the snapshot format");

static bool is_wide(enum synopsis_use use) {
    return synopsis_family(use) == FAMILY_IPV6;
}

/* A wide key's id follows from its address. */
static inline void put_key(struct buffer *out, enum synopsis_use use, struct synopsis_key key) {
    if (is_wide(use)) {
        put_u64(out, key.address.high);
        put_u64(out, key.address.low);
    } else {
        put_u32(out, key.id);
    }
}

static inline struct synopsis_key take_key(struct fields *in, const struct shard_reader *reader) {
    struct synopsis_key key = {0};
    enum synopsis_use use = reader->shard.use;
    if (is_wide(use)) {
        key.address.high = take_u64(in);
        key.address.low = take_u64(in);
        key.id = hash_ipv6(reader->key, key.address);
        struct ipv6 mask = ipv6_mask(use == IPV6_DESTINATIONS ? 128 : reader->header->params.ipv6_prefix);
        expect(in, ipv6_equal(key.address, ipv6_and(key.address, mask)), "a prefix is not valid");
    } else {
        key.id = take_u32(in);
    }
    expect(in, shard_of(key.id) == reader->shard.number, "a key is in the wrong shard");
    return key;
}

static void put_volumes(struct buffer *out, const struct count_min *volumes, struct volume *cells) {
    struct count_min stored = {cells, MIN_OF(volumes->width, STORED_WIDTH_MAX)};
    memset(cells, 0, count_min_bytes(stored.width));
    count_min_merge(&stored, volumes);
    put_count_min(out, &stored);
}

static void write_tuples(struct blocks *blocks, const struct synopsis *synopsis, enum synopsis_use use,
                         unsigned shard) {
    for (uint32_t position = 0, n_tuples = synopsis_n_tuples(synopsis, shard); position < n_tuples;) {
        struct buffer *out = blocks_begin_section(blocks, SECTION_TUPLES);
        size_t start = out->length;
        uint32_t first = position;
        put_u32(out, 0);
        for (; position < n_tuples && out->length - start < TUPLES_SECTION_BYTES; position++) {
            struct tuple_view tuple = synopsis_tuple(synopsis, shard, position);
            put_key(out, use, tuple.key);
            put_volume(out, tuple.volume);
            put_number(out, tuple.lost);
            put_peer_set(out, &tuple.peers);
        }
        if (!out->failed) store_u32(out->bytes + start, position - first);
        blocks_end_section(blocks);
    }
}

/* By column, so that the compressor finds like beside like. */
static void write_pairs(struct blocks *blocks, enum synopsis_use use, struct log_run run) {
    struct buffer *out = blocks_begin_section(blocks, SECTION_PAIRS);
    const struct logged_pair *pair;
    put_number(out, log_run_size(run));
    for (pair = run.begin; pair < run.end; pair += run.stride)
        put_key(out, use, logged_key(pair, run.stride));
    for (pair = run.begin; pair < run.end; pair += run.stride) put_u32(out, pair->peer);
    for (pair = run.begin; pair < run.end; pair += run.stride)
        put_u32(out, evidence_flip(pair->evidence, pair->peer));
    for (pair = run.begin; pair < run.end; pair += run.stride) put_number(out, pair->bytes);
    blocks_end_section(blocks);
}

static void write_shard(struct blocks *blocks, const struct sketch_set *set, size_t part,
                        enum synopsis_use use, unsigned shard, struct volume *cells) {
    const struct synopsis *synopsis = set->synopses[use];
    const struct synopsis_losses *losses = synopsis_losses(synopsis);
    struct log_run log = synopsis_log(synopsis, shard);
    if (!losses->floors[shard] && !log.begin && !synopsis_n_tuples(synopsis, shard)) return;

    struct buffer *out = blocks_begin_section(blocks, SECTION_SHARD);
    put_number(out, part);
    put_number(out, use);
    put_number(out, shard);
    put_number(out, losses->sampled_from);
    put_number(out, losses->floors[shard]);
    if (losses->floors[shard]) put_volumes(out, &losses->volumes[shard], cells);
    blocks_end_section(blocks);

    write_tuples(blocks, synopsis, use, shard);
    for (struct log_run run; (run = log_run_take(&log, STORED_RUN_MAX)).begin;) write_pairs(blocks, use, run);
}

void shards_write(struct blocks *blocks, const struct sketch_set *const *parts, size_t n_parts,
                  struct volume *cells) {
    for (size_t part = 0; part < n_parts; part++)
        for (enum synopsis_use use = 0; use < N_SYNOPSES; use++)
            for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
                write_shard(blocks, parts[part], part, use, shard, cells);
}

/* Merging a shard's losses takes a pass over its tuples, so each may come only once. */
static void read_shard(struct shard_reader *reader, struct fields *in) {
    static const char fault[] = "a shard is not valid";
    struct stored_shard *shard = &reader->shard;
    size_t part = take_number(in, PARTS_MAX - 1, fault);
    shard->use = (enum synopsis_use)take_number(in, N_SYNOPSES - 1, fault);
    shard->number = (unsigned)take_number(in, SYNOPSIS_SHARDS - 1, fault);
    shard->sampled_from = (uint32_t)take_number(in, SAMPLE_SIZE_MAX, fault);
    shard->floor = (uint32_t)take_number(in, UINT32_MAX, fault);
    if (shard->floor) take_count_min(in, &shard->volumes, STORED_WIDTH_MAX);

    size_t place = (part * N_SYNOPSES + shard->use) * SYNOPSIS_SHARDS + shard->number;
    expect(in, shard->sampled_from > 0, fault);
    expect(in, place >= reader->next_place, "its shards are out of order");
    expect(in, reader->header->counters.counted > 0, "it has sketches but no packets");
    reader->next_place = place + 1;
    if (reader->visitor && !in->fault) reader->visitor->begin_shard(reader->visitor->context, shard);
}

static bool hold_packets(struct shard_reader *reader, struct fields *in, uint64_t packets) {
    uint64_t *held = &reader->held_packets[reader->shard.use];
    bool fits = packets <= reader->header->counters.counted - *held;
    *held += packets;
    return expect(in, fits, "its sketches hold more packets than it counted");
}

static void read_tuples(struct shard_reader *reader, struct fields *in) {
    for (uint32_t left = take_u32(in); left > 0; left--) {
        struct tuple_view tuple = {.key = take_key(in, reader)};
        tuple.volume = take_volume(in);
        tuple.lost = (uint32_t)take_number(in, reader->shard.floor, "a key has lost more than the floor");
        tuple.peers = take_peer_set(in, reader->room);
        expect(in, tuple.peers.level || tuple.peers.count, "a key has no peers");
        if (!hold_packets(reader, in, tuple.volume.packets)) return;
        if (reader->visitor) reader->visitor->take_tuple(reader->visitor->context, &reader->shard, &tuple);
    }
}

static void read_pairs(struct shard_reader *reader, struct fields *in) {
    struct logged_pair pairs[WIDE_STRIDE * STORED_RUN_MAX], *pair;
    size_t n_pairs = take_number(in, STORED_RUN_MAX, "a run of pairs is too long");
    size_t stride = is_wide(reader->shard.use) ? WIDE_STRIDE : NARROW_STRIDE;
    const struct logged_pair *end = pairs + n_pairs * stride;
    for (pair = pairs; pair < end; pair += stride) {
        struct synopsis_key key = take_key(in, reader);
        pair->id = key.id;
        if (stride == WIDE_STRIDE) logged_pair_put_address(pair, key.address);
    }
    for (pair = pairs; pair < end; pair += stride) pair->peer = take_u32(in);
    for (pair = pairs; pair < end; pair += stride) {
        pair->evidence = evidence_flip(take_u32(in), pair->peer);
        expect(in, pair->evidence != 0, "a peer has no evidence");
    }
    for (pair = pairs; pair < end; pair += stride)
        pair->bytes = (uint32_t)take_number(in, UINT32_MAX, "a count of bytes is out of range");
    if (hold_packets(reader, in, n_pairs) && reader->visitor)
        reader->visitor->take_pairs(reader->visitor->context, &reader->shard,
                                    (struct log_run){.begin = pairs, .end = end, .stride = stride});
}

void shards_read(struct shard_reader *reader, struct section *section) {
    struct fields *in = &section->fields;
    if (section->tag == SECTION_SHARD)
        read_shard(reader, in);
    else if (expect(in, reader->next_place > 0, "keys come before their shard"))
        (section->tag == SECTION_TUPLES ? read_tuples : read_pairs)(reader, in);
}
