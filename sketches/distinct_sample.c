#include "sketches/distinct_sample.h"

#include <stdlib.h>
#include <string.h>

enum { WAITING_MIN = 64 };

void distinct_sample_release(struct distinct_sample *sample) {
    free(sample->contacts.items);
    free(sample->registers);
}

static int reserve_registers(struct distinct_sample *sample, const struct tuple_limits *limits) {
    if (!sample->registers) sample->registers = malloc((size_t)N_DIRECTIONS << limits->register_bits);
    return sample->registers ? 0 : -1;
}

int distinct_sample_settle(struct distinct_sample *sample, const struct tuple_limits *limits) {
    struct tuple *tuple = &sample->tuple;
    size_t n = sample->contacts.n;
    if (!n || (n == tuple->n_contacts && !tuple->level)) return 0;
    if (ARRAY_RESERVE(&sample->contacts, 2 * n) ||
        (n >= limits->exact_peers && reserve_registers(sample, limits)))
        return -1;
    uint64_t *contacts = sample->contacts.items, *waiting = contacts + tuple->n_contacts;
    contacts_sort(waiting, contacts + n, n - tuple->n_contacts);
    tuple->n_contacts =
        (uint32_t)contacts_merge(contacts + n, contacts, tuple->n_contacts, waiting, n - tuple->n_contacts);
    tuple->contacts = memcpy(contacts, contacts + n, tuple->n_contacts * sizeof *contacts);
    tuple_thin(tuple, limits, &(uint8_t *){sample->registers});
    sample->contacts.n = tuple->n_contacts;
    return 0;
}

static int add_registers(struct distinct_sample *sample, const struct tuple *from, enum direction direction,
                         const struct tuple_limits *limits) {
    const struct tuple counts = {.registers[SENT] = from->registers[direction],
                                 .level = from->level,
                                 .register_bits = from->register_bits,
                                 .counted_directions = 1 << SENT};
    bool was_exact = !sample->tuple.level;
    if (reserve_registers(sample, limits)) return -1;
    tuple_add_counts(&sample->tuple, &counts, limits, &(uint8_t *){sample->registers});
    if (was_exact) tuple_count_in_registers(&sample->tuple, sample->contacts.items, sample->contacts.n);
    return 0;
}

int distinct_sample_add(struct distinct_sample *sample, const struct tuple *tuple, enum direction direction,
                        const struct tuple_limits *limits) {
    if (tuple_has_registers(tuple, direction) && add_registers(sample, tuple, direction, limits)) return -1;
    for (uint32_t i = 0; i < tuple->n_contacts; i++) {
        if (!contact_flags(tuple->contacts[i], direction)) continue;
        uint64_t contact = contact_make(contact_peer(tuple->contacts[i]), 1);
        if (sample->tuple.level) tuple_count_in_registers(&sample->tuple, &contact, 1);
        if (level_admits(sample->tuple.level, contact_peer(contact)) &&
            ARRAY_PUSH(&sample->contacts, contact))
            return -1;
    }
    return sample->contacts.n > 2 * (size_t)sample->tuple.n_contacts + WAITING_MIN
               ? distinct_sample_settle(sample, limits)
               : 0;
}
