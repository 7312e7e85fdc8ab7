#include "sketches/contact.h"

#include <string.h>

enum { INSERTION_SORT_MAX = 12, BUCKET_BITS_MAX = 11 };

static bool comes_before(uint64_t a, uint64_t b) {
    return (a | CONTACT_FLAGS) < b;
}

/* Peers are hashes, so one pass of a bucket sort leaves nearly every contact beside its place. A bucket that
 * stays large is one peer's services, and gets a pass of its own. */
static void distribute(uint64_t *contacts, uint64_t *scratch, size_t n) { /* NOLINT(misc-no-recursion) */
    uint64_t differing = 0;
    for (size_t i = 1; i < n; i++) differing |= contacts[i] ^ contacts[0];
    if (differing <= CONTACT_FLAGS) return;
    int bits = MIN_OF(64 - __builtin_clzll(n), BUCKET_BITS_MAX);
    int shift = MAX_OF(64 - __builtin_clzll(differing) - bits, CONTACT_FLAG_BITS);
    size_t mask = ((size_t)1 << bits) - 1;

    uint32_t places[1 << BUCKET_BITS_MAX], largest = 0;
    memset(places, 0, (mask + 1) * sizeof *places);
    for (size_t i = 0; i < n; i++) places[contacts[i] >> shift & mask]++;
    for (uint32_t bucket = 0, place = 0; bucket <= mask; bucket++) {
        uint32_t size = places[bucket];
        largest = MAX_OF(largest, size);
        places[bucket] = place;
        place += size;
    }
    for (size_t i = 0; i < n; i++) scratch[places[contacts[i] >> shift & mask]++] = contacts[i];
    memcpy(contacts, scratch, n * sizeof *contacts);
    for (size_t bucket = 0, start = 0; largest > INSERTION_SORT_MAX && bucket <= mask;
         start = places[bucket++])
        if (places[bucket] - start > INSERTION_SORT_MAX)
            distribute(contacts + start, scratch, places[bucket] - start);
}

void contacts_sort(uint64_t *contacts, uint64_t *scratch, size_t n) {
    if (n > INSERTION_SORT_MAX) distribute(contacts, scratch, n);
    for (size_t i = 1; i < n; i++) {
        uint64_t contact = contacts[i];
        size_t at = i;
        for (; at > 0 && comes_before(contact, contacts[at - 1]); at--) contacts[at] = contacts[at - 1];
        contacts[at] = contact;
    }
}

size_t contacts_merge(uint64_t *restrict out, const uint64_t *base, size_t n_base, const uint64_t *more,
                      size_t n_more) {
    size_t n = 0, i = 0;
    for (size_t k = 0; k < n_more; k++) {
        uint64_t contact = more[k];
        while (i < n_base && !comes_before(contact, base[i])) out[n++] = base[i++];
        uint64_t last = n ? out[n - 1] : ~contact;
        bool is_known = (last ^ contact) <= CONTACT_FLAGS;
        n -= is_known;
        out[n++] = contact | (last & -(uint64_t)is_known);
    }
    while (i < n_base) out[n++] = base[i++];
    return n;
}

uint32_t contacts_admit(uint64_t *contacts, uint32_t n, unsigned level) {
    uint64_t refused_bits = contact_make((1U << level) - 1, 0), *kept = contacts;
#pragma GCC unroll 4
    for (uint32_t i = 0; i < n; i++) {
        uint64_t contact = *kept = contacts[i];
        kept += !(contact & refused_bits);
    }
    return (uint32_t)(kept - contacts);
}

/* Peers that share a bit count as one. */
bool contacts_have_peers(const uint64_t *contacts, uint32_t n, uint32_t n_peers) {
    enum { PLACE_BITS = 15 };
    if (n - n / 8 < n_peers) return false;
    uint64_t seen[(1 << PLACE_BITS) / 64] = {0};
    for (uint32_t i = 0; i < n && n_peers; i++) {
        uint64_t place = contacts[i] >> (64 - PLACE_BITS), word = seen[place / 64];
        seen[place / 64] = word | UINT64_C(1) << place % 64;
        n_peers -= !(word >> place % 64 & 1);
    }
    return !n_peers;
}
