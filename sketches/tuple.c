#include "sketches/tuple.h"

#include "base/columns.h"

#include <math.h>
#include <string.h>

/* Starts the registers, or folds them into fewer. */
static void use_registers(struct tuple *tuple, unsigned bits, uint8_t **room) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!tuple->level) {
            tuple->registers[direction] = memset(*room, 0, (size_t)1 << bits);
            *room += (size_t)1 << bits;
        } else if (bits < tuple->register_bits) {
            ultraloglog_fold(tuple->registers[direction], tuple->register_bits, bits);
        }
    }
    tuple->register_bits = (uint8_t)(tuple->level ? MIN_OF(tuple->register_bits, bits) : bits);
}

void tuple_add_counts(struct tuple *tuple, const struct tuple *more, const struct tuple_limits *limits,
                      uint8_t **register_room) {
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        volume_add(&tuple->volumes[direction], more->volumes[direction]);
    tuple->credit = add_saturating(tuple->credit, more->credit);
    if (!more->level) return;
    use_registers(tuple, MIN_OF(limits->register_bits, more->register_bits), register_room);
    tuple->level = MAX_OF(tuple->level, more->level);
    tuple->counted_directions |= more->counted_directions;
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (tuple_has_registers(more, direction))
            ultraloglog_merge(tuple->registers[direction], tuple->register_bits, more->registers[direction],
                              more->register_bits);
}

/* The steps come first, in vectors. */
static void count_direction(uint8_t *registers, unsigned bits, const uint64_t *contacts, size_t n,
                            enum direction direction) {
    uint32_t places[COLUMN_MAX], steps[COLUMN_MAX];
    for (size_t i = 0; i < n; i++) {
        uint32_t peer = contact_peer(contacts[i]);
        places[i] = ultraloglog_place(bits, peer);
        steps[i] = choose(when(contact_flags((uint32_t)contacts[i], direction)), ultraloglog_step(peer),
                          ULTRALOGLOG_NO_STEP);
    }
#pragma GCC unroll 4
    for (size_t i = 0; i < n; i++) ultraloglog_update(registers, places[i], steps[i]);
}

void tuple_count_in_registers(struct tuple *tuple, const uint64_t *contacts, size_t n_contacts) {
    uint64_t any_flags = 0;
    for (size_t i = 0; i < n_contacts; i++) any_flags |= contacts[i];
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        if (!contact_flags(any_flags, direction)) continue;
        tuple->counted_directions |= (uint8_t)(1U << direction);
        for (size_t first = 0; first < n_contacts; first += COLUMN_MAX)
            count_direction(tuple->registers[direction], tuple->register_bits, contacts + first,
                            MIN_OF(n_contacts - first, COLUMN_MAX), direction);
    }
}

static unsigned lowest_level(const struct tuple *tuple, const struct tuple_limits *limits) {
    unsigned level = tuple->level;
    if (tuple->n_contacts < (level ? limits->sampled_peers : limits->exact_peers)) return level;
    /* By the last level that admits them. */
    uint32_t n_peers[TUPLE_LEVEL_MAX + 1] = {0}, n_admitted = 0;
    for (uint32_t i = 0, last = ~contact_peer(tuple->contacts[0]); i < tuple->n_contacts; i++) {
        uint32_t peer = contact_peer(tuple->contacts[i]);
        n_peers[__builtin_ctz(peer | 1U << TUPLE_LEVEL_MAX)] += peer != last;
        last = peer;
    }
    for (unsigned above = level; above <= TUPLE_LEVEL_MAX; above++) n_admitted += n_peers[above];
    while (n_admitted >= (level ? limits->sampled_peers : limits->exact_peers) && level < TUPLE_LEVEL_MAX)
        n_admitted -= n_peers[level++];
    return level;
}

static void drop_services(struct tuple *tuple, uint32_t n_kept) {
    uint32_t n = n_kept;
    for (uint32_t i = n; i < tuple->n_contacts; i++) {
        uint64_t contact = tuple->contacts[n] = tuple->contacts[i];
        n += contact_peer(contact) != contact_peer(tuple->contacts[n - n_kept]);
    }
    tuple->n_contacts = n;
}

static void start_sampling(struct tuple *tuple, const struct tuple_limits *limits, uint8_t **register_room) {
    use_registers(tuple, limits->register_bits, register_room);
    tuple_count_in_registers(tuple, tuple->contacts, tuple->n_contacts);
    tuple->level = 1;
}

uint32_t tuple_sample_more(struct tuple *tuple, uint64_t *more, uint32_t n_more,
                           const struct tuple_limits *limits, uint8_t **register_room) {
    if (!tuple->level && !contacts_have_peers(more, n_more, limits->exact_peers)) return n_more;
    if (!tuple->level) start_sampling(tuple, limits, register_room);
    tuple_count_in_registers(tuple, more, n_more);
    for (;; tuple->level++) {
        n_more = contacts_admit(more, n_more, tuple->level);
        if (tuple->level == TUPLE_LEVEL_MAX || !contacts_have_peers(more, n_more, limits->sampled_peers))
            return n_more;
    }
}

void tuple_thin(struct tuple *tuple, const struct tuple_limits *limits, uint8_t **register_room) {
    unsigned level = lowest_level(tuple, limits);
    if (level) {
        if (!tuple->level) start_sampling(tuple, limits, register_room);
        use_registers(tuple, limits->register_bits, register_room);
        tuple->level = (uint8_t)level;
        tuple->n_contacts = contacts_admit(tuple->contacts, tuple->n_contacts, level);
    }
    if (tuple->n_contacts > limits->services) drop_services(tuple, limits->services);
}

void tuple_unite(struct tuple *tuple, const struct tuple *more, const struct tuple_limits *limits,
                 uint64_t *contact_room, uint8_t **register_room) {
    bool was_exact = !tuple->level;
    tuple_add_counts(tuple, more, limits, register_room);
    if (tuple->level && was_exact) tuple_count_in_registers(tuple, tuple->contacts, tuple->n_contacts);
    if (tuple->level && !more->level) tuple_count_in_registers(tuple, more->contacts, more->n_contacts);
    tuple->n_contacts = (uint32_t)contacts_merge(contact_room, tuple->contacts, tuple->n_contacts,
                                                 more->contacts, more->n_contacts);
    tuple->contacts = contact_room;
}

uint64_t tuple_sample_size(const struct tuple *tuple, enum direction direction) {
    uint64_t n_peers = 0, last = UINT64_MAX;
    for (uint32_t i = 0; i < tuple->n_contacts; i++) {
        uint32_t peer = contact_peer(tuple->contacts[i]);
        bool has_direction = contact_flags(tuple->contacts[i], direction) != 0;
        bool counts = has_direction & level_admits(tuple->level, peer);
        n_peers += counts & (peer != last);
        last = counts ? peer : last;
    }
    return n_peers;
}

struct estimate tuple_peers(const struct tuple *tuple, enum direction direction) {
    if (tuple_has_registers(tuple, direction))
        return ultraloglog_estimate(tuple->registers[direction], tuple->register_bits);
    uint64_t n_peers = tuple_sample_size(tuple, direction);
    return (struct estimate){n_peers, n_peers, n_peers};
}

/* The score interval of a binomial count, which stays true for small samples. */
struct estimate tuple_peers_from_sample(const struct tuple *tuple, enum direction direction) {
    double scale = ldexp(1, tuple->level), count = (double)tuple_sample_size(tuple, direction) * scale;
    double shift = ESTIMATE_SPREAD * ESTIMATE_SPREAD * (scale - 1) / 2;
    double half_width = sqrt(shift * (2 * count + shift));
    return (struct estimate){(uint64_t)count, (uint64_t)fmax(count + shift - half_width, 0),
                             (uint64_t)ceil(count + shift + half_width)};
}
