#include "detect/label.h"
#include "snapshot/format/shard_reading.h"

/* Merging a shard's losses adds to its floor, so each may come only once. */
void shard_reader_begin(struct shard_reader *reader, struct fields *in, size_t place) {
    struct stored_shard *shard = &reader->shard;
    expect(in, shard->losses.sampled_from > 0 && shard->losses.services_kept > 0, "a shard is not valid");
    expect(in, place >= reader->next_place, "its shards are out of order");
    expect(in, reader->header->counters.counted > 0 || shard->table == ARP_SENDERS,
           "it has sketches but no packets");
    reader->next_place = place + 1;
    const struct merge_params *params = &reader->header->params;
    bool is_joined = reader->header->version > 1 && params->count == COUNT_PROBES && !params->is_dark &&
                     params->gamma == 0;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        shard->holds[direction] = table_holds(shard->table, direction, is_joined);
    if (reader->visitor && !in->fault) reader->visitor->begin_shard(reader->visitor->context, shard);
}

/* A wide key's id follows from its address. */
struct host_key take_key(struct fields *in, const struct shard_reader *reader) {
    struct host_key key = {0};
    enum host_table table = reader->shard.table;
    if (table_family(table) == FAMILY_IPV6) {
        key.address.high = take_u64(in);
        key.address.low = take_u64(in);
        key.id = hash_ipv6(reader->key, key.address);
        struct ipv6 kept_bits =
            ipv6_mask(table == IPV6_DESTINATIONS ? 128 : reader->header->params.ipv6_prefix);
        expect(in, ipv6_equal(key.address, ipv6_and(key.address, kept_bits)), "a prefix is not valid");
    } else {
        key.id = take_u32(in);
    }
    expect(in, shard_of(key.id) == reader->shard.number, "a key is in the wrong shard");
    return key;
}

void take_registers(struct fields *in, struct tuple *tuple) {
    static const char fault[] = "a sample's registers are not valid";
    tuple->register_bits = (uint8_t)take_number(in, ULTRALOGLOG_INDEX_BITS_MAX, fault);
    expect(in, tuple->register_bits >= ULTRALOGLOG_INDEX_BITS_MIN && tuple->counted_directions, fault);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!tuple_has_registers(tuple, direction)) continue;
        const uint8_t *registers = take_bytes(in, (size_t)1 << tuple->register_bits);
        expect(in, registers && ultraloglog_is_possible(registers, tuple->register_bits), fault);
        tuple->registers[direction] = (uint8_t *)registers; /* Visitors get the tuple as const. */
    }
}

bool shard_reader_take(struct shard_reader *reader, struct fields *in, const struct tuple *tuple) {
    const struct packet_counters *counters = &reader->header->counters;
    uint64_t most_packets =
        reader->shard.table == ARP_SENDERS ? counters->decoded.packets : counters->counted;
    expect(in, tuple->level || tuple->n_contacts, "a key has no peers");
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        uint64_t *held = &reader->held_packets[reader->shard.table][direction];
        expect(in, tuple->volumes[direction].packets <= most_packets - *held,
               "its sketches hold more packets than it counted");
        *held += tuple->volumes[direction].packets;
    }
    for (uint32_t i = 0; i < tuple->n_contacts; i++) {
        uint64_t contact = tuple->contacts[i];
        expect(in, contact_flags(contact, SENT) || contact_flags(contact, RECEIVED),
               "a peer has no evidence");
        expect(in, level_admits(tuple->level, contact_peer(contact)), "a peer is below its sample's level");
        expect(in, i == 0 || (tuple->contacts[i - 1] | CONTACT_FLAGS) < contact,
               "a sample is out of order, or holds a contact twice");
    }
    if (reader->visitor && !in->fault)
        reader->visitor->take_tuple(reader->visitor->context, &reader->shard, tuple);
    return !in->fault;
}

static void read_losses(struct shard_reader *reader, struct fields *in) {
    static const char fault[] = "a shard is not valid";
    struct stored_shard *shard = &reader->shard;
    shard->table = (enum host_table)take_number(in, N_TABLES - 1, fault);
    shard->number = (unsigned)take_number(in, SYNOPSIS_SHARDS - 1, fault);
    shard->losses.sampled_from = (uint32_t)take_number(in, UINT32_MAX, fault);
    shard->losses.services_kept = (uint32_t)take_number(in, UINT32_MAX, fault);
    shard->losses.floor = (uint32_t)take_number(in, UINT32_MAX, fault);
    for (enum direction direction = 0; shard->losses.floor && direction < N_DIRECTIONS; direction++) {
        shard->losses.volumes[direction].cells = reader->room->cells[direction];
        take_count_min(in, &shard->losses.volumes[direction], STORED_WIDTH_MAX);
    }
    shard_reader_begin(reader, in, (size_t)shard->table * SYNOPSIS_SHARDS + shard->number);
}

static void take_host(struct shard_reader *reader, struct fields columns[static N_HOST_COLUMNS],
                      struct tuple *tuple) {
    struct fields *heads = &columns[COLUMN_HEADS];
    *tuple =
        (struct tuple){.key = take_key(&columns[COLUMN_KEYS], reader), .contacts = reader->room->contacts[0]};
    tuple->volumes[SENT] = take_volume(heads);
    tuple->volumes[RECEIVED] = take_volume(heads);
    tuple->credit =
        (uint32_t)take_number(heads, reader->shard.losses.floor, "a key's credit is above the floor");
    tuple->n_contacts = (uint32_t)take_number(heads, STORED_CONTACTS_MAX, "a sample is too large");
    tuple->level = (uint8_t)take_number(heads, TUPLE_LEVEL_MAX, "a level is too high");
    if (tuple->level) {
        tuple->counted_directions =
            (uint8_t)take_number(heads, (1 << N_DIRECTIONS) - 1, "a sample's registers are not valid");
        take_registers(heads, tuple);
    }
    for (uint32_t i = 0; i < tuple->n_contacts; i++) {
        uint32_t peer = take_u32(&columns[COLUMN_PEERS]);
        tuple->contacts[i] = contact_make(peer, label_shuffle(take_u32(&columns[COLUMN_LABELS]), peer));
    }
}

static void read_hosts(struct shard_reader *reader, struct fields *in) {
    struct fields columns[N_HOST_COLUMNS];
    uint64_t n_hosts = take_number(in, UINT32_MAX, "a run of hosts is too long");
    for (size_t column = 0; column < N_HOST_COLUMNS; column++) {
        size_t n_bytes = take_number(in, BLOCK_BYTES_MAX, "a field is cut short");
        columns[column] = (struct fields){take_bytes(in, n_bytes), n_bytes, NULL};
    }
    for (struct tuple tuple; n_hosts > 0 && !in->fault; n_hosts--) {
        take_host(reader, columns, &tuple);
        for (size_t column = 0; column < N_HOST_COLUMNS; column++)
            expect(in, !columns[column].fault, columns[column].fault);
        if (!in->fault) shard_reader_take(reader, in, &tuple);
    }
}

bool shards_have_tag(unsigned tag, uint32_t version) {
    return version == 1 ? tag >= SECTION_SHARD_1 && tag <= SECTION_PAIRS_1
                        : tag == SECTION_LOSSES || tag == SECTION_HOSTS;
}

void shards_read(struct shard_reader *reader, struct section *section) {
    struct fields *in = &section->fields;
    bool begins_shard = section->tag == SECTION_LOSSES || section->tag == SECTION_SHARD_1;
    if (!expect(in, begins_shard || reader->next_place > 0, "keys come before their shard")) return;
    if (reader->header->version == 1)
        shards_read_version_1(reader, section);
    else
        (begins_shard ? read_losses : read_hosts)(reader, in);
}
