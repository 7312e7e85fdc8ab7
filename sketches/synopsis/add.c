/* Adding to a shard's lists, and making room for it. Merging is the same. A batch's entries are appended by
 * append.c. */
#include "sketches/synopsis/internal.h"
#include "sketches/synopsis/packed_tuple.h"

/* A tuple is added in slices of this many contacts, so that any shard has room for each. */
enum { SLICE_CONTACTS = 512, SLICE_BYTES_MAX = 64 + (2 << ULTRALOGLOG_INDEX_BITS_MAX) + SLICE_CONTACTS * 8 };

/* Of the pool. A compaction that finds nothing to gain takes a little more than there was, so shards are
 * tried while this much is still free. */
enum { HEADROOM_SHARE = 256 };

/* One that was never compacted goes by the others of its synopsis. */
static bool is_likely_to_shrink(const struct synopsis *synopsis, const struct shard *shard) {
    bool is_untried = !shard->kept_chunks && !shard->losses.floor;
    return (is_untried ? synopsis->n_fruitless < FRUITLESS_IN_A_ROW : shard->was_fruitful) &&
           shard_chunks(shard) > 2 * shard->kept_chunks;
}

/* Compacts the shard that has grown most among those that are likely to shrink at no loss, or else, if it may
 * evict, among all. Returns whether there was one. */
static bool free_chunks(struct store *store, bool may_evict) {
    struct synopsis *owner = store->synopses;
    struct shard *chosen = owner->shards;
    uint64_t highest = 0;
    for (struct synopsis *synopsis = store->synopses; synopsis < store->synopses + store->n_synopses;
         synopsis++) {
        for (struct shard *shard = synopsis->shards;
             synopsis->is_used && shard < synopsis->shards + SYNOPSIS_SHARDS; shard++) {
            uint64_t priority = (uint64_t)is_likely_to_shrink(synopsis, shard) << 63 |
                                (uint64_t)(shard_chunks(shard) - shard->kept_chunks) << 32 |
                                shard_chunks(shard);
            if (priority <= highest) continue;
            highest = priority;
            owner = synopsis;
            chosen = shard;
        }
    }
    bool is_lossless = is_likely_to_shrink(owner, chosen);
    if (!is_lossless && !may_evict) return false;
    shard_compact(owner, chosen, is_lossless ? COMPACT_LOSSLESS : COMPACT_TO_FREE);
    return true;
}

static void make_room(struct synopsis *synopsis, struct shard *shard, size_t n_chunks) {
    struct store *store = synopsis->store;
    size_t headroom = store->pool.n_chunks / HEADROOM_SHARE;
    if (store->pool.n_free == headroom)
        while (store->pool.n_free <= headroom && free_chunks(store, false)) continue;
    if (shard_chunks(shard) >= shard->due_chunks) shard_compact(synopsis, shard, COMPACT_LOSSLESS);
    while (shard_chunks(shard) + n_chunks > store->shard_chunks_max)
        shard_compact(synopsis, shard, COMPACT_TO_FREE);
    while (store->pool.n_free < n_chunks) free_chunks(store, true);
}

void shard_extend_log(struct synopsis *synopsis, struct shard *shard) {
    make_room(synopsis, shard, 1);
    if (!log_room(&shard->log)) log_extend(&shard->log, &synopsis->store->pool, &synopsis->layout);
}

static struct entries slice_of(const struct entries *entries, size_t first, size_t n) {
    struct entries slice = {entries->ids + first, entries->contacts + first, .n = n};
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (entries->volumes[direction]) slice.volumes[direction] = entries->volumes[direction] + first;
    if (entries->addresses) slice.addresses = entries->addresses + first;
    return slice;
}

void synopsis_add(struct synopsis *synopsis, const struct entries *entries) {
    uint64_t bucket_entries = synopsis->options.bucket_entries;
    for (size_t first = 0, n = 0; first < entries->n; first += n) {
        n = entries->n - first;
        synopsis->is_used = true;
        /* The entry after a bucket closes it, since the thesis does not prune at the end of the stream. */
        if (bucket_entries && synopsis->n_entries && synopsis->n_entries % bucket_entries == 0)
            for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++)
                shard_compact(synopsis, &synopsis->shards[shard], COMPACT_AT_BUCKET);
        if (bucket_entries) n = MIN_OF(n, bucket_entries - synopsis->n_entries % bucket_entries);
        struct entries slice = slice_of(entries, first, n);
        KERNEL_PICK(synopsis_append)(synopsis, &slice);
        synopsis->n_entries += n;
    }
}

static bool fits_an_entry(const struct tuple *tuple, const bool keeps_volumes[static N_DIRECTIONS]) {
    bool fits = tuple->n_contacts == 1 && !tuple->level && !tuple->credit;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct volume volume = tuple->volumes[direction];
        fits &= volume.packets <= (keeps_volumes[direction] ? PACKED_PACKETS_MAX : 0) &&
                volume.bytes <= PACKED_BYTES_MAX;
    }
    return fits;
}

/* They are all of one shard. */
static void append_to_log(struct synopsis *synopsis, const struct entries *entries) {
    struct shard *shard = &synopsis->shards[shard_of(entries->ids[0])];
    for (size_t first = 0; first < entries->n;
         first += log_write(&shard->log, &synopsis->layout, entries, first))
        if (!log_room(&shard->log)) shard_extend_log(synopsis, shard);
}

static void append_as_entry(struct synopsis *synopsis, const struct tuple *tuple) {
    uint32_t volumes[N_DIRECTIONS];
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        synopsis->volume_bits |= volumes[direction] = volume_pack((uint32_t)tuple->volumes[direction].packets,
                                                                  (uint32_t)tuple->volumes[direction].bytes);
    append_to_log(
        synopsis,
        &(struct entries){
            &tuple->key.id, tuple->contacts, {&volumes[SENT], &volumes[RECEIVED]}, &tuple->key.address, 1});
}

static void append_slice(struct synopsis *synopsis, struct tuple *slice) {
    struct chunk_pool *pool = &synopsis->store->pool;
    struct shard *shard = &synopsis->shards[shard_of(slice->key.id)];
    uint8_t packed[SLICE_BYTES_MAX];
    size_t n_bytes = (size_t)(packed_tuple_write(packed, slice, synopsis->options.is_wide) - packed);
    if (n_bytes > (size_t)(shard->tuples.end - shard->tuples.at))
        make_room(synopsis, shard, n_bytes / chunk_pool_payload(pool) + 1);
    chunk_list_write(&shard->tuples, pool, packed, n_bytes);
    tuple_clear_sums(slice);
}

void synopsis_add_tuple(struct synopsis *synopsis, const struct tuple *tuple) {
    synopsis->is_used = true;
    if (fits_an_entry(tuple, synopsis->options.keeps_volumes)) {
        append_as_entry(synopsis, tuple);
        return;
    }
    struct tuple slice = *tuple;
    for (uint32_t left = tuple->n_contacts;; slice.contacts += SLICE_CONTACTS) {
        slice.n_contacts = MIN_OF(left, SLICE_CONTACTS);
        append_slice(synopsis, &slice);
        if (!(left -= slice.n_contacts)) return;
    }
}

void synopsis_add_losses(struct synopsis *synopsis, unsigned shard, const struct shard_losses *losses) {
    struct shard_losses *own = &synopsis->shards[shard].losses;
    synopsis->is_used = true;
    own->floor = add_saturating(own->floor, losses->floor);
    own->sampled_from = MIN_OF(own->sampled_from, losses->sampled_from);
    own->services_kept = MIN_OF(own->services_kept, losses->services_kept);
    for (enum direction direction = 0; losses->floor && direction < N_DIRECTIONS; direction++)
        if (losses->volumes[direction].cells)
            count_min_merge(&own->volumes[direction], &losses->volumes[direction]);
}

static void merge_next_tuple(struct synopsis *into, struct chunk_reader *reader) {
    struct packed_header header;
    uint64_t packed[SLICE_BYTES_MAX / PACKED_WORD_BYTES];
    chunk_reader_take(reader, &header, sizeof header);
    chunk_reader_take(reader, mempcpy(packed, &header, sizeof header),
                      packed_middle_bytes(header, into->options.is_wide));
    struct tuple slice;
    packed_tuple_read((uint8_t *)packed, &slice, into->options.is_wide);
    do {
        slice.n_contacts = MIN_OF(header.n_contacts, SLICE_CONTACTS);
        chunk_reader_take(reader, slice.contacts, slice.n_contacts * sizeof *slice.contacts);
        append_slice(into, &slice);
    } while (header.n_contacts -= slice.n_contacts);
}

static void merge_entries(struct synopsis *into, const struct entries *entries) {
    const bool *keeps = into->options.keeps_volumes;
    if (keeps[SENT] == !!entries->volumes[SENT] && keeps[RECEIVED] == !!entries->volumes[RECEIVED]) {
        append_to_log(into, entries);
        return;
    }
    for (size_t i = 0; i < entries->n; i++) {
        struct tuple tuple = entry_tuple(entries, i, &(uint64_t){0});
        synopsis_add_tuple(into, &tuple);
    }
}

static void merge_shard(struct synopsis *into, const struct synopsis *from, unsigned number) {
    const struct shard *shard = &from->shards[number];
    synopsis_add_losses(into, number, &shard->losses);
    for (struct chunk_reader tuples = chunk_reader_begin(&shard->tuples); tuples.left_bytes;)
        merge_next_tuple(into, &tuples);
    struct tuple busiest = busiest_host_tuple(&shard->busiest, &(uint64_t){0});
    if (shard->busiest.stale_peer_bits) synopsis_add_tuple(into, &busiest);
    struct log_reader reader = log_reader_begin(&from, 1, number);
    for (struct entries entries; log_reader_next(&reader, &entries);) merge_entries(into, &entries);
}

void synopsis_merge(struct synopsis *into, const struct synopsis *from) {
    into->volume_bits |= from->volume_bits;
    for (unsigned shard = 0; from->is_used && shard < SYNOPSIS_SHARDS; shard++)
        merge_shard(into, from, shard);
}
