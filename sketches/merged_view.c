#include "sketches/merged_view.h"

#include "sketches/synopsis/internal.h"
#include "sketches/synopsis/packed_tuple.h"

/* A host that is not in its first slot costs a mispredicted branch, so a small index is sparser. */
enum { SLOTS_PER_HOST = 3, SMALL_SLOTS_PER_HOST = 32, SMALL_SLOTS_MAX = 2000, SLOTS_MIN = 16 };

static size_t slots_for(size_t n_hosts) {
    return SLOTS_MIN +
           MAX_OF(SLOTS_PER_HOST * n_hosts, MIN_OF(SMALL_SLOTS_PER_HOST * n_hosts, SMALL_SLOTS_MAX));
}

struct added_place {
    uint32_t host, rank; /* Among the contacts that were added to it. */
};

bool log_reader_next(struct log_reader *reader, struct entries *entries) {
    for (; reader->parts < reader->end; reader->parts++) {
        const struct log_layout *layout = &(*reader->parts)->layout;
        const struct chunk_list *log = &(*reader->parts)->shards[reader->shard].log;
        const struct chunk *chunk = reader->chunk = reader->chunk ? reader->chunk->next : log->first;
        if (!chunk) continue;
        *entries = log_chunk_entries(log, chunk, layout);
        __builtin_prefetch(chunk->next);
        for (size_t at = 0; chunk->next && at < layout->capacity * sizeof(uint32_t); at += CACHE_LINE_BYTES)
            __builtin_prefetch(chunk->next->bytes + layout->ids_at + at);
        return true;
    }
    return false;
}

static void lay_out(void *context, struct working_memory *memory) {
    struct merged_view *view = context;
    /* A tuple of the smallest sample size, with the most registers in both directions. */
    enum {
        REGISTER_BYTES_PER_CONTACT = (N_DIRECTIONS << ULTRALOGLOG_INDEX_BITS_MAX) / 2 / SAMPLE_SIZE_LEAST + 1
    };
    size_t tuple_bytes = view->tuple_bytes_max;
    size_t n_hosts = tuple_bytes / (sizeof(struct packed_header) + sizeof(uint64_t)) + view->n_entries_max;
    size_t n_contacts = tuple_bytes / sizeof(uint64_t) + view->n_entries_max + 1;
    view->packed_tuples = working_memory_take(memory, tuple_bytes);
    view->index = working_memory_take(memory, 2 * slots_for(n_hosts) * sizeof *view->index);
    view->hosts = working_memory_take(memory, n_hosts * sizeof *view->hosts);
    view->firsts = working_memory_take(memory, n_hosts * sizeof *view->firsts);
    view->added_places = working_memory_take(memory, n_contacts * sizeof *view->added_places);
    view->added = working_memory_take(memory, n_contacts * sizeof *view->added);
    view->by_host = working_memory_take(memory, n_contacts * sizeof *view->by_host);
    view->contacts = working_memory_take(memory, n_contacts * sizeof *view->contacts);
    view->registers = working_memory_take(memory, n_contacts * REGISTER_BYTES_PER_CONTACT);
}

int merged_view_reserve(struct merged_view *view, size_t tuple_bytes, size_t n_entries) {
    if (view->memory.start && tuple_bytes <= view->tuple_bytes_max && n_entries <= view->n_entries_max)
        return 0;
    /* With room to spare when it grows, since the next shard will be of about the same size. */
    size_t factor = view->memory.start ? 2 : 1;
    view->tuple_bytes_max = MAX_OF(view->tuple_bytes_max, factor * tuple_bytes);
    view->n_entries_max = MAX_OF(view->n_entries_max, factor * n_entries);
    return working_memory_reserve(&view->memory, lay_out, view);
}

void merged_view_release(struct merged_view *view) {
    working_memory_release(&view->memory);
}

/* Where the key is, or where it would go. */
ALWAYS_INLINE struct index_slot *find_slot(const struct merged_view *view, const struct host_key *key,
                                           bool is_wide) {
    for (uint32_t at = key->id >> view->index_shift;; at = (at + 1) & (view->n_slots - 1)) {
        struct index_slot *slot = &view->index[at];
        if (!slot->host) return slot;
        if (slot->id == key->id &&
            (!is_wide || ipv6_equal(view->hosts[slot->host - 1].tuple.key.address, key->address)))
            return slot;
    }
}

static void rebuild_index(struct merged_view *view, size_t n_hosts) {
    view->index_shift = (uint32_t)__builtin_clz((uint32_t)slots_for(n_hosts));
    view->n_slots = 1U << (32 - view->index_shift);
    memset(view->index, 0, view->n_slots * sizeof *view->index);
    for (uint32_t host = 0; host < view->n_hosts; host++) {
        const struct host_key *key = &view->hosts[host].tuple.key;
        *find_slot(view, key, view->is_wide) = (struct index_slot){key->id, host + 1};
    }
}

static uint32_t add_host(struct merged_view *view, struct index_slot *slot, const struct host_key *key) {
    uint32_t position = (uint32_t)view->n_hosts++;
    static const struct view_host empty;
    view->hosts[position] = empty;
    view->hosts[position].tuple.key = *key;
    *slot = (struct index_slot){key->id, position + 1};
    if (slots_for(view->n_hosts) > view->n_slots) rebuild_index(view, view->n_hosts);
    return position;
}

ALWAYS_INLINE uint32_t host_for(struct merged_view *view, const struct host_key *key, bool is_wide) {
    struct index_slot *slot = find_slot(view, key, is_wide);
    return slot->host ? slot->host - 1 : add_host(view, slot, key);
}

/* A host's first piece stays where it lies. The contacts of any other are added like log entries. */
static void add_piece(struct merged_view *view, const struct tuple *piece) {
    size_t n_before = view->n_hosts;
    uint32_t position = host_for(view, &piece->key, view->is_wide);
    struct view_host *host = &view->hosts[position];
    tuple_add_counts(&host->tuple, piece, &view->limits, &view->register_room);
    if (view->n_hosts > n_before) {
        host->tuple.contacts = piece->contacts;
        host->tuple.n_contacts = piece->n_contacts;
        host->is_base_counted = piece->level;
        return;
    }
    for (uint32_t i = 0; i < piece->n_contacts; i++) {
        view->added_places[view->n_added] = (struct added_place){position, host->n_added++};
        view->added[view->n_added++] = piece->contacts[i];
    }
}

int merged_view_begin(struct merged_view *view, const struct synopsis *const *parts, size_t n_parts,
                      unsigned shard, const struct tuple_limits *limits) {
    enum { USUAL_TUPLE_BYTES = 64 };
    view->parts = parts;
    view->n_parts = n_parts;
    view->shard = shard;
    view->is_wide = parts[0]->options.is_wide;
    view->limits = limits ? *limits : synopsis_roomy_limits(&parts[0]->options);
    view->losses = (struct shard_losses){.sampled_from = UINT32_MAX, .services_kept = UINT32_MAX};
    view->n_hosts = view->n_added = view->n_entries = view->n_runs = view->volume_bits = 0;
    size_t tuple_bytes = 0;
    for (size_t part = 0; part < n_parts; part++) {
        const struct shard *piece = &parts[part]->shards[shard];
        tuple_bytes += chunk_list_bytes(&piece->tuples);
        view->n_entries += log_n_entries(&piece->log);
        view->n_runs += piece->log.n_chunks;
        view->volume_bits |= parts[part]->volume_bits;
        view->losses.floor = add_saturating(view->losses.floor, piece->losses.floor);
        view->losses.sampled_from = MIN_OF(view->losses.sampled_from, piece->losses.sampled_from);
        view->losses.services_kept = MIN_OF(view->losses.services_kept, piece->losses.services_kept);
    }
    if (merged_view_reserve(view, tuple_bytes, view->n_entries + n_parts)) return -1;
    view->contact_room = view->contacts;
    view->register_room = view->registers;
    rebuild_index(view, tuple_bytes / USUAL_TUPLE_BYTES);

    uint8_t *end = view->packed_tuples;
    for (size_t part = 0; part < n_parts; part++) {
        struct chunk_reader reader = chunk_reader_begin(&parts[part]->shards[shard].tuples);
        end = chunk_reader_take(&reader, end, reader.left_bytes);
    }
    for (uint8_t *at = view->packed_tuples; at < end;) {
        struct tuple piece;
        at = packed_tuple_read(at, &piece, view->is_wide);
        at += piece.n_contacts * sizeof *piece.contacts;
        add_piece(view, &piece);
    }
    for (size_t part = 0; part < n_parts; part++) {
        const struct busiest_host *busiest = &parts[part]->shards[shard].busiest;
        struct tuple piece = busiest_host_tuple(busiest, &(uint64_t){0});
        if (busiest->stale_peer_bits) add_piece(view, &piece);
    }
    return 0;
}

ALWAYS_INLINE void add_entries(struct merged_view *view, struct entries entries, const uint32_t *positions,
                               const uint32_t *hosts, size_t n) {
    struct view_host *all_hosts = view->hosts;
    uint64_t *added = view->added + view->n_added;
    struct added_place *places = view->added_places + view->n_added;
    for (size_t i = 0; i < n; i++) {
        struct view_host *host = &all_hosts[hosts[i]];
        size_t position = positions[i];
        places[i] = (struct added_place){hosts[i], host->n_added++};
        added[i] = entries.contacts[position];
        if (entries.volumes[SENT])
            volume_add(&host->tuple.volumes[SENT], entry_volume(&entries, position, SENT));
        if (entries.volumes[RECEIVED])
            volume_add(&host->tuple.volumes[RECEIVED], entry_volume(&entries, position, RECEIVED));
    }
    view->n_added += n;
}

/* In two loops, so that a mispredicted probe does not keep the hosts from being fetched side by side. */
void merged_view_add(struct merged_view *view, const struct entries *entries, const uint32_t *positions,
                     size_t n) {
    const uint32_t *volumes = entries->volumes[entries->volumes[SENT] ? SENT : RECEIVED];
    uint32_t hosts[ENTRIES_MAX];
    for (size_t i = 0; i < n; i++) {
        struct host_key key = entry_key(entries, positions[i]);
        hosts[i] = view->is_wide ? host_for(view, &key, true) : host_for(view, &key, false);
        __builtin_prefetch(&view->hosts[hosts[i]], 1);
        __builtin_prefetch(&entries->contacts[positions[i]]);
        __builtin_prefetch(&volumes[positions[i]]);
    }
    add_entries(view, *entries, positions, hosts, n);
}

void merged_view_add_to(struct merged_view *view, const struct entries *entries, const uint32_t *positions,
                        uint32_t *hosts, size_t n) {
    for (size_t i = 0; entries->addresses && i < n; i++) {
        if (LIKELY(ipv6_equal(view->hosts[hosts[i]].tuple.key.address, entries->addresses[positions[i]])))
            continue;
        struct host_key key = entry_key(entries, positions[i]);
        hosts[i] = host_for(view, &key, true);
    }
    add_entries(view, *entries, positions, hosts, n);
}

/* A counting sort of the added contacts by host. */
void merged_view_finish(struct merged_view *view) {
    uint32_t *firsts = view->firsts;
    for (uint32_t host = 0, first = 0; host < view->n_hosts; first += view->hosts[host++].n_added)
        firsts[host] = first;
    const struct added_place *places = view->added_places;
    const uint64_t *added = view->added;
    uint64_t *by_host = view->by_host;
#pragma GCC unroll 4
    for (size_t i = 0, n = view->n_added; i < n; i++) {
        uint64_t *place = &by_host[firsts[places[i].host] + places[i].rank];
        __builtin_prefetch(place + CACHE_LINE_BYTES / sizeof *place, 1);
        *place = added[i];
    }
}

size_t merged_view_find(const struct merged_view *view, const struct host_key *key) {
    return (size_t)find_slot(view, key, view->is_wide)->host - 1;
}

const struct tuple *merged_view_tuple(struct merged_view *view, size_t position) {
    struct view_host *host = &view->hosts[position];
    struct tuple *tuple = &host->tuple;
    if (host->is_united) return tuple;
    host->is_united = true;
    if (host->n_added || (tuple->level && !host->is_base_counted)) {
        uint64_t *added = view->by_host + view->firsts[position];
        if (tuple->level && !host->is_base_counted)
            tuple_count_in_registers(tuple, tuple->contacts, tuple->n_contacts);
        host->n_added = tuple_sample_more(tuple, added, host->n_added, &view->limits, &view->register_room);
        contacts_sort(added, view->added, host->n_added);
        tuple->n_contacts = (uint32_t)contacts_merge(view->contact_room, tuple->contacts, tuple->n_contacts,
                                                     added, host->n_added);
        tuple->contacts = view->contact_room;
        view->contact_room += tuple->n_contacts;
        host->n_added = 0;
    }
    tuple_thin(tuple, &view->limits, &view->register_room);
    return tuple;
}

void merged_view_thin(struct merged_view *view, const struct tuple_limits *limits) {
    view->limits = *limits;
    for (size_t host = 0; host < view->n_hosts; host++)
        tuple_thin(&view->hosts[host].tuple, limits, &view->register_room);
}

struct host_losses merged_view_lost(const struct merged_view *view, uint32_t id, uint32_t credit) {
    struct host_losses lost = {.peers = view->losses.floor - MIN_OF(view->losses.floor, credit)};
    for (size_t part = 0; lost.peers && part < view->n_parts; part++) {
        const struct shard_losses *losses = synopsis_losses(view->parts[part], view->shard);
        for (enum direction direction = 0; losses->floor && direction < N_DIRECTIONS; direction++)
            volume_add(&lost.volumes[direction], count_min_estimate(&losses->volumes[direction], id));
    }
    return lost;
}
