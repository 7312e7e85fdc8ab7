/* The packet path's end: each entry of a batch goes to its shard's log. */
#include "base/columns.h"
#include "sketches/synopsis/internal.h"

enum {
    SAMPLED_ENTRIES = 8, /* A busiest host that is not among a batch's first is not worth a pass over it. */
    UNROLLED = 4,
    AHEAD = 16, /* Entries. There are more columns than the processor follows by itself. */
};

static void take_out_of(struct busiest_host *busiest, const struct log_layout *layout,
                        const struct entries *entries, mask *restrict is_logged) {
    const struct busiest_host host = *busiest;
    size_t n = entries->n;
    mask is_taken[ENTRIES_MAX];
    for (size_t i = 0; i < n; i++)
        is_taken[i] = is_logged[i] & when(entries->ids[i] == host.key.id) &
                      when(contact_peer(entries->contacts[i]) & host.stale_peer_bits) &
                      when(!((uint32_t)entries->contacts[i] & host.uncounted_flags));
    for (size_t i = 0; layout->addresses_at && i < n; i++)
        is_taken[i] &= when(!((entries->addresses[i].high ^ host.key.address.high) |
                              (entries->addresses[i].low ^ host.key.address.low)));
    for (size_t i = 0; i < n; i++) is_logged[i] &= ~is_taken[i];
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        uint32_t packets = 0, bytes = 0;
        for (size_t i = 0; layout->volumes_at[direction] && i < n; i++) {
            packets += (entries->volumes[direction][i] & is_taken[i]) >> PACKED_BYTE_BITS;
            bytes += entries->volumes[direction][i] & is_taken[i] & PACKED_BYTES_MAX;
        }
        volume_add(&busiest->volumes[direction], (struct volume){packets, bytes});
    }
}

_Static_assert(PACKED_BYTES_MAX <= UINT32_MAX / ENTRIES_MAX, "a batch's bytes are added in 32 bits");

static void take_out_busiest(struct synopsis *synopsis, const struct entries *entries, mask *is_logged) {
    uint64_t done_shards = 0;
    for (size_t i = 0; i < MIN_OF(entries->n, SAMPLED_ENTRIES); i++) {
        unsigned shard = shard_of(entries->ids[i]);
        struct busiest_host *busiest = &synopsis->shards[shard].busiest;
        if (entries->ids[i] != busiest->key.id || !busiest->stale_peer_bits || done_shards >> shard & 1)
            continue;
        take_out_of(busiest, &synopsis->layout, entries, is_logged);
        done_shards |= UINT64_C(1) << shard;
    }
}

/* The layout is that of log.h, worked out here from constants. A column's line lasts for several entries, so
 * the columns take turns to be prefetched. */
ALWAYS_INLINE void append_entry(struct synopsis *synopsis, const struct entries *entries, size_t i,
                                size_t turn, size_t capacity, size_t n_volumes, bool is_wide) {
    uint32_t id = entries->ids[i];
    struct shard *shard = &synopsis->shards[shard_of(id)];
    if (UNLIKELY(shard->log.at == shard->log.end)) shard_extend_log(synopsis, shard);
    uint64_t *contact = (uint64_t *)shard->log.at, *contacts = (uint64_t *)shard->log.last->bytes;
    size_t place = (size_t)(contact - contacts);
    struct ipv6 *addresses = (struct ipv6 *)(contacts + capacity);
    uint32_t *word = (uint32_t *)(addresses + is_wide * capacity) + place;
    shard->log.at = (uint8_t *)(contact + 1);

    *contact = entries->contacts[i];
    word[0] = id;
    for (size_t k = 0; k < n_volumes; k++) word[(k + 1) * capacity] = entries->volumes[k][i];
    if (is_wide) addresses[place] = entries->addresses[i];
    if (turn % 2) __builtin_prefetch(contact + AHEAD, 1);
    if (turn / 2 <= n_volumes && turn % 2 == 0) __builtin_prefetch(word + turn / 2 * capacity + AHEAD, 1);
    if (n_volumes == 2 && turn == 1) __builtin_prefetch(word + 2 * capacity + AHEAD, 1);
    if (is_wide) __builtin_prefetch(addresses + place + AHEAD / 2, 1);
}

/* The volumes that are kept come first in `entries`. */
ALWAYS_INLINE void append_entries(struct synopsis *synopsis, struct entries entries,
                                  const uint32_t *positions, size_t n, size_t n_volumes, bool is_wide) {
    size_t capacity = synopsis->layout.capacity, i = 0;
    for (; i + UNROLLED <= n; i += UNROLLED)
#pragma GCC unroll 4
        for (size_t turn = 0; turn < UNROLLED; turn++)
            append_entry(synopsis, &entries, positions[i + turn], turn, capacity, n_volumes, is_wide);
    for (; i < n; i++) append_entry(synopsis, &entries, positions[i], 1, capacity, n_volumes, is_wide);
}

void KERNEL(synopsis_append)(struct synopsis *synopsis, const struct entries *entries) {
    const struct log_layout *layout = &synopsis->layout;
    struct entries kept = *entries;
    size_t n_volumes = 0, n = entries->n;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!layout->volumes_at[direction]) continue;
        uint32_t bits = 0;
        for (size_t i = 0; i < n; i++) bits |= entries->volumes[direction][i];
        synopsis->volume_bits |= bits;
        kept.volumes[n_volumes++] = entries->volumes[direction];
    }

    const uint32_t *positions = column_positions;
    mask is_logged[ENTRIES_MAX];
    if (synopsis->has_busiest_hosts) {
        memset(is_logged, UINT8_MAX, n * sizeof *is_logged);
        take_out_busiest(synopsis, entries, is_logged);
        n = compress(is_logged, NULL, n, is_logged);
        positions = is_logged;
    }

    if (layout->addresses_at && n_volumes == 2)
        append_entries(synopsis, kept, positions, n, 2, true);
    else if (layout->addresses_at)
        append_entries(synopsis, kept, positions, n, 1, true);
    else if (n_volumes == 2)
        append_entries(synopsis, kept, positions, n, 2, false);
    else
        append_entries(synopsis, kept, positions, n, 1, false);
}
