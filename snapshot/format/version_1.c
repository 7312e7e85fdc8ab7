/* The tables of version 1, read as today's. They hold each direction apart, and one word of evidence for each
 * peer: a meta (base/packet_meta.h) with the roles of all its packets, and these flags. */
#include "detect/label.h"
#include "snapshot/format/shard_reading.h"

enum { AT_HOME = 1 << 5, PINGED = 1 << 6, TCP_PROBED = 1 << 7, ANSWERS_IGNORED = 1 << 30 };

enum { PARTS_MAX = 256, N_TABLES_1 = IPV6_SERVERS + 1, PAIRS_MAX = 1024 };

static enum direction direction_of(enum host_table table) {
    return table == IPV4_CLIENTS || table == IPV6_CLIENTS ? SENT : RECEIVED;
}

static uint64_t contact_of(const struct shard_reader *reader, uint32_t peer, uint32_t evidence) {
    uint32_t meta = evidence & ~(uint32_t)(AT_HOME | PINGED | TCP_PROBED);
    /* Nmap's host discovery sends a ping, a SYN and a bare ACK; no client opens a conversation like that. */
    if (evidence & PINGED) meta &= ~(uint32_t)ROLE_FOLLOW;
    uint32_t label = label_by_pair(meta) | (evidence & AT_HOME ? LABEL_AT_HOME : 0) |
                     (evidence & ANSWERS_IGNORED ? LABEL_ANSWERS_IGNORED : 0);
    if (direction_of(reader->shard.table) == RECEIVED) label = label_mirror_by_pair(label);
    return contact_make(peer, label_shuffle(label, peer));
}

static void set_volume(const struct shard_reader *reader, struct tuple *tuple, struct volume volume) {
    enum direction direction = direction_of(reader->shard.table);
    if (reader->shard.holds[direction]) tuple->volumes[direction] = volume;
}

static void read_shard(struct shard_reader *reader, struct fields *in) {
    static const char fault[] = "a shard is not valid";
    struct stored_shard *shard = &reader->shard;
    size_t part = take_number(in, PARTS_MAX - 1, fault);
    shard->table = (enum host_table)take_number(in, N_TABLES_1 - 1, fault);
    shard->number = (unsigned)take_number(in, SYNOPSIS_SHARDS - 1, fault);
    shard->losses = (struct shard_losses){.services_kept = UINT32_MAX};
    shard->losses.sampled_from = (uint32_t)take_number(in, SAMPLE_SIZE_MAX, fault);
    shard->losses.floor = (uint32_t)take_number(in, UINT32_MAX, fault);
    if (shard->losses.floor) {
        struct count_min *volumes = &shard->losses.volumes[direction_of(shard->table)];
        volumes->cells = reader->room->cells[0];
        take_count_min(in, volumes, STORED_WIDTH_MAX);
    }
    shard_reader_begin(reader, in, (part * N_TABLES_1 + shard->table) * SYNOPSIS_SHARDS + shard->number);
}

static void take_sample(struct shard_reader *reader, struct fields *in, struct tuple *tuple) {
    tuple->level = (uint8_t)take_number(in, TUPLE_LEVEL_MAX, "a level is too high");
    if (tuple->level) {
        tuple->counted_directions = (uint8_t)(1U << direction_of(reader->shard.table));
        take_registers(in, tuple);
    }
    size_t n = take_number(in, STORED_CONTACTS_MAX, "a sample is too large");
    const uint8_t *peers = take_bytes(in, n * sizeof(uint32_t)),
                  *evidence = take_bytes(in, n * sizeof(uint32_t));
    if (!evidence) return;
    for (size_t i = 0; i < n; i++)
        tuple->contacts[i] = contact_of(reader, load_u32(peers + i * sizeof(uint32_t)),
                                        load_u32(evidence + i * sizeof(uint32_t)));
    contacts_sort(tuple->contacts, reader->room->contacts[1], n);
    tuple->n_contacts = (uint32_t)n;
}

static void read_tuples(struct shard_reader *reader, struct fields *in) {
    uint32_t floor = reader->shard.losses.floor;
    for (uint32_t left = take_u32(in); left > 0; left--) {
        struct tuple tuple = {.key = take_key(in, reader), .contacts = reader->room->contacts[0]};
        set_volume(reader, &tuple, take_volume(in));
        tuple.credit = floor - (uint32_t)take_number(in, floor, "a key has lost more than the floor");
        take_sample(reader, in, &tuple);
        if (!shard_reader_take(reader, in, &tuple)) return;
    }
}

/* Each pair is one packet. */
static void read_pairs(struct shard_reader *reader, struct fields *in) {
    size_t n = take_number(in, PAIRS_MAX, "a run of pairs is too long");
    size_t key_bytes =
        table_family(reader->shard.table) == FAMILY_IPV6 ? sizeof(struct ipv6) : sizeof(uint32_t);
    struct fields keys = {take_bytes(in, n * key_bytes), n * key_bytes, NULL};
    const uint8_t *peers = take_bytes(in, n * sizeof(uint32_t)),
                  *evidence = take_bytes(in, n * sizeof(uint32_t));
    for (size_t i = 0; i < n && !in->fault; i++) {
        uint64_t contact = contact_of(reader, load_u32(peers + i * sizeof(uint32_t)),
                                      load_u32(evidence + i * sizeof(uint32_t)));
        struct tuple tuple = {.key = take_key(&keys, reader), .n_contacts = 1, .contacts = &contact};
        set_volume(reader, &tuple,
                   (struct volume){1, take_number(in, UINT32_MAX, "a count of bytes is out of range")});
        if (expect(in, !keys.fault, keys.fault)) shard_reader_take(reader, in, &tuple);
    }
}

void shards_read_version_1(struct shard_reader *reader, struct section *section) {
    switch (section->tag) {
    case SECTION_SHARD_1: read_shard(reader, &section->fields); break;
    case SECTION_TUPLES_1: read_tuples(reader, &section->fields); break;
    default: read_pairs(reader, &section->fields); break;
    }
}
