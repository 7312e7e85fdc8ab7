#include "detect/label.h"
#include "snapshot/format/shards.h"

enum {
    SECTION_BYTES = 64 << 10,
    UNITED_ENTRIES_MIN = 2, /* A host with one log entry has nothing to unite. */
};

_Static_assert(N_TABLES == 6 && SYNOPSIS_SHARDS == 64 && COUNT_MIN_DEPTH == 3,
               "these are part of the snapshot format");

void shard_room_release(struct shard_room *room) {
    merged_view_release(&room->view);
    weight_table_release(&room->weights);
    for (size_t column = 0; column < N_HOST_COLUMNS; column++) buffer_free(&room->columns[column]);
}

/* By column, so that the compressor finds like beside like. */
static void end_hosts(struct blocks *blocks, struct shard_room *room) {
    if (!room->n_hosts) return;
    struct buffer *out = blocks_begin_section(blocks, SECTION_HOSTS);
    put_number(out, room->n_hosts);
    for (struct buffer *column = room->columns; column < room->columns + N_HOST_COLUMNS; column++) {
        put_number(out, column->length);
        if (column->length) buffer_add_bytes(out, column->bytes, column->length);
        out->failed |= column->failed;
        column->length = 0;
    }
    room->n_hosts = 0;
    blocks_end_section(blocks);
}

static void put_host(struct shard_room *room, const struct tuple *tuple) {
    struct buffer *heads = &room->columns[COLUMN_HEADS], *keys = &room->columns[COLUMN_KEYS];
    if (room->view.is_wide) {
        put_u64(keys, tuple->key.address.high);
        put_u64(keys, tuple->key.address.low);
    } else {
        put_u32(keys, tuple->key.id);
    }
    put_volume(heads, tuple->volumes[SENT]);
    put_volume(heads, tuple->volumes[RECEIVED]);
    put_number(heads, tuple->credit);
    put_number(heads, tuple->n_contacts);
    put_number(heads, tuple->level);
    if (tuple->level) {
        put_number(heads, tuple->counted_directions);
        put_number(heads, tuple->register_bits);
    }
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_registers(tuple, direction))
            buffer_add_bytes(heads, (const char *)tuple->registers[direction],
                             (size_t)1 << tuple->register_bits);
    for (uint32_t i = 0; i < tuple->n_contacts; i++) {
        put_u32(&room->columns[COLUMN_PEERS], contact_peer(tuple->contacts[i]));
        put_u32(&room->columns[COLUMN_LABELS], contact_label(tuple->contacts[i]));
    }
    room->n_hosts++;
}

static void write_host(struct blocks *blocks, struct shard_room *room, struct tuple slice) {
    for (uint32_t left = slice.n_contacts;; slice.contacts += STORED_CONTACTS_MAX) {
        slice.n_contacts = MIN_OF(left, STORED_CONTACTS_MAX);
        put_host(room, &slice);
        if (room->columns[COLUMN_HEADS].length + room->columns[COLUMN_PEERS].length >= SECTION_BYTES)
            end_hosts(blocks, room);
        if (!(left -= slice.n_contacts)) return;
        tuple_clear_sums(&slice);
    }
}

static void write_losses(struct blocks *blocks, struct shard_room *room, enum host_table table) {
    const struct merged_view *view = &room->view;
    struct buffer *out = blocks_begin_section(blocks, SECTION_LOSSES);
    put_number(out, table);
    put_number(out, view->shard);
    put_number(out, view->losses.sampled_from);
    put_number(out, view->losses.services_kept);
    put_number(out, view->losses.floor);
    for (enum direction direction = 0; view->losses.floor && direction < N_DIRECTIONS; direction++) {
        uint32_t width = synopsis_losses(view->parts[0], view->shard)->volumes[direction].width;
        struct count_min sum = {room->cells[direction], MIN_OF(width, STORED_WIDTH_MAX)};
        memset(sum.cells, 0, count_min_bytes(sum.width));
        for (size_t part = 0; part < view->n_parts; part++) {
            const struct shard_losses *losses = synopsis_losses(view->parts[part], view->shard);
            if (losses->floor) count_min_merge(&sum, &losses->volumes[direction]);
        }
        put_count_min(out, &sum);
    }
    blocks_end_section(blocks);
}

static int write_shard(struct blocks *blocks, struct shard_room *room, enum host_table table) {
    struct merged_view *view = &room->view;
    if (!view->losses.floor && !view->n_hosts && !view->n_entries) return 0;
    struct weight_table *weights = &room->weights;
    if (weight_table_fill(weights, view, 1, (struct heavy_rule){UNITED_ENTRIES_MIN, UINT64_MAX, 0}))
        return -1;
    weight_table_gather(weights);
    write_losses(blocks, room, table);
    for (const struct weighed_run *run = weights->runs; run < weights->runs + weights->n_runs; run++)
        for (size_t i = 0; i < run->n; i++)
            if (run->weights[i] < UNITED_ENTRIES_MIN)
                write_host(blocks, room, entry_tuple(&run->entries, run->positions[i], &(uint64_t){0}));
    for (size_t host = 0; host < view->n_hosts; host++)
        write_host(blocks, room, *merged_view_tuple(view, host));
    end_hosts(blocks, room);
    return 0;
}

int shards_write(struct blocks *blocks, const struct sketch_set *const *parts, size_t n_parts,
                 struct shard_room *room) {
    for (enum host_table table = 0; table < N_TABLES; table++) {
        const struct synopsis *synopses[THREADS_MAX];
        size_t n = 0;
        for (size_t part = 0; part < n_parts; part++)
            if (!synopsis_is_empty(parts[part]->tables[table])) synopses[n++] = parts[part]->tables[table];
        for (unsigned shard = 0; n && shard < SYNOPSIS_SHARDS; shard++)
            if (merged_view_begin(&room->view, synopses, n, shard, NULL) || write_shard(blocks, room, table))
                return -1;
    }
    return 0;
}
