/* The members are disjoint, so at most one can hold an address. A level-compressed trie (Nilsson and
 * Karlsson, 1999) leads to the only candidate, and one comparison settles it. A node skips the bits that its
 * members share, and has two to four slots for each of them, so most walks end after one or two nodes. A few
 * prefixes are quicker to compare outright, in vectors. */
#include "base/prefix_set.h"

#include "base/array.h"
#include "base/prefix_scan.h"

#include <stdlib.h>
#include <string.h>

enum { SCAN_IPV4_MAX = 8, SCAN_IPV6_MAX = 4, STRIDE_MIN_BITS = 4, GROUP_MAX = 256 };

/* A link is the index of a member, or with this bit that of a node. */
#define LINK_TO_NODE UINT32_C(0x80000000)

struct node {
    uint32_t first_member, n_members;
    uint32_t first_slot, slot_mask;
    uint8_t shift;
    bool reads_low; /* A node's bits lie in one half of the address. */
};

struct trie {
    const struct prefix *members;
    size_t n_members;
    struct node *nodes; /* The first is the root. */
    size_t n_nodes;
    /* Links. An empty slot leads to member 0, which the comparison then rules out. */
    ARRAY_OF(uint32_t) slots;
};

struct prefix_set {
    struct trie tries[N_FAMILIES];
    struct ipv6 masks[128 + 1]; /* By length. Working one out would take a branch. */
    size_t n_members;
    struct prefix members[];
};

static int compare_members(const void *a, const void *b) {
    return prefix_compare(a, b);
}

static bool are_halves(const struct prefix *a, const struct prefix *b) {
    if (a->length != b->length || a->length == 0) return false;
    struct prefix whole = prefix_widen(*a, a->length - 1U);
    return prefix_contains(&whole, b);
}

/* Leaves the fewest that cover the same addresses, and returns their number. */
static size_t aggregate(struct prefix *prefixes, size_t n) {
    qsort(prefixes, n, sizeof *prefixes, compare_members);
    size_t n_kept = 0;
    for (size_t i = 0; i < n; i++) {
        struct prefix next = prefixes[i];
        if (n_kept > 0 && prefix_contains(&prefixes[n_kept - 1], &next)) continue;
        for (; n_kept > 0 && are_halves(&prefixes[n_kept - 1], &next); n_kept--)
            next = prefix_widen(next, next.length - 1U);
        prefixes[n_kept++] = next;
    }
    return n_kept;
}

static inline uint32_t slot_of(const struct node *node, struct ipv6 address) {
    uint64_t half = node->reads_low ? address.low : address.high;
    return node->first_slot + ((uint32_t)(half >> node->shift) & node->slot_mask);
}

static uint32_t link_to(struct trie *trie, uint32_t first_member, uint32_t n_members) {
    if (n_members <= 1) return first_member;
    trie->nodes[trie->n_nodes] = (struct node){.first_member = first_member, .n_members = n_members};
    return LINK_TO_NODE | (uint32_t)trie->n_nodes++;
}

static void choose_bits(struct node *node, const struct prefix *members) {
    struct ipv6 first = members[node->first_member].bits;
    struct ipv6 last = members[node->first_member + node->n_members - 1].bits;
    node->reads_low = first.high == last.high;
    int bits_left = 64 - __builtin_clzll(node->reads_low ? first.low ^ last.low : first.high ^ last.high);
    int stride = MAX_OF(33 - __builtin_clz(node->n_members - 1), STRIDE_MIN_BITS);
    stride = MIN_OF(stride, bits_left);
    node->shift = (uint8_t)(bits_left - stride);
    node->slot_mask = (UINT32_C(1) << stride) - 1;
}

static bool add_slots(struct trie *trie, struct node *node) {
    size_t n_slots = trie->slots.n + node->slot_mask + 1;
    if (ARRAY_RESERVE(&trie->slots, n_slots)) return false;
    node->first_slot = (uint32_t)trie->slots.n;
    memset(&trie->slots.items[node->first_slot], 0, (n_slots - trie->slots.n) * sizeof *trie->slots.items);
    trie->slots.n = n_slots;
    return true;
}

static void fill_slots(struct trie *trie, const struct node *node) {
    uint32_t end = node->first_member + node->n_members;
    for (uint32_t first = node->first_member, next; first < end; first = next) {
        const struct prefix *member = &trie->members[first];
        uint32_t slot = slot_of(node, member->bits);
        for (next = first + 1; next < end && slot_of(node, trie->members[next].bits) == slot;) next++;

        struct ipv6 mask = ipv6_mask(member->length); /* A short member spans several slots. */
        uint32_t last_slot =
            slot_of(node, (struct ipv6){member->bits.high | ~mask.high, member->bits.low | ~mask.low});
        uint32_t link = link_to(trie, first, next - first);
        while (slot <= last_slot) trie->slots.items[slot++] = link;
    }
}

static bool build_trie(struct trie *trie, const struct prefix *members, size_t n_members) {
    *trie = (struct trie){.members = members, .n_members = n_members};
    if (n_members < 2) return true;
    trie->nodes = calloc(n_members, sizeof *trie->nodes); /* Every node branches, so there are fewer. */
    if (!trie->nodes) return false;
    link_to(trie, 0, (uint32_t)n_members);
    for (size_t i = 0; i < trie->n_nodes; i++) { /* Filling a node queues its children. */
        choose_bits(&trie->nodes[i], members);
        if (!add_slots(trie, &trie->nodes[i])) return false;
        fill_slots(trie, &trie->nodes[i]);
    }
    return true;
}

int prefix_set_create(struct prefix_set **out, const struct prefix *prefixes, size_t n_prefixes,
                      struct error *err) {
    struct prefix_set *set = calloc(1, sizeof *set + n_prefixes * sizeof *prefixes);
    if (!set) goto fail;
    for (size_t i = 0; i < n_prefixes; i++) set->members[i] = prefixes[i];
    set->n_members = aggregate(set->members, n_prefixes);

    size_t n_ipv4 = 0;
    while (n_ipv4 < set->n_members && set->members[n_ipv4].family == FAMILY_IPV4) n_ipv4++;
    for (unsigned length = 0; length < COUNT_OF(set->masks); length++) set->masks[length] = ipv6_mask(length);
    if (!build_trie(&set->tries[FAMILY_IPV4], set->members, n_ipv4) ||
        !build_trie(&set->tries[FAMILY_IPV6], set->members + n_ipv4, set->n_members - n_ipv4))
        goto fail;
    *out = set;
    return 0;
fail:
    prefix_set_free(set);
    return error_set(err, "out of memory for a list of %zu prefixes; shorten it", n_prefixes);
}

void prefix_set_free(struct prefix_set *set) {
    if (!set) return;
    for (size_t family = 0; family < N_FAMILIES; family++) {
        free(set->tries[family].nodes);
        free(set->tries[family].slots.items);
    }
    free(set);
}

const struct prefix *prefix_set_members(const struct prefix_set *set, size_t *n_members) {
    *n_members = set->n_members;
    return set->members;
}

bool prefix_set_overlaps(const struct prefix_set *set, const struct prefix *prefix) {
    size_t n_before = 0;
    for (size_t end = set->n_members; n_before < end;) {
        size_t middle = n_before + (end - n_before) / 2;
        if (prefix_compare(&set->members[middle], prefix) < 0)
            n_before = middle + 1;
        else
            end = middle;
    }
    return (n_before > 0 && prefix_contains(&set->members[n_before - 1], prefix)) ||
           (n_before < set->n_members && prefix_contains(prefix, &set->members[n_before]));
}

ALWAYS_INLINE struct ipv6 address_at(enum family family, const void *addresses, size_t i) {
    return family == FAMILY_IPV4 ? prefix_from_ipv4(((const uint32_t *)addresses)[i]).bits
                                 : ((const struct ipv6 *)addresses)[i];
}

/* Walks a group of addresses down together, a level at a time: no branch depends on an address, and the cache
 * misses overlap. */
ALWAYS_INLINE void find_candidates(const struct trie *trie, enum family family, const void *addresses,
                                   size_t first, size_t n, uint32_t links[static GROUP_MAX]) {
    uint16_t walking[GROUP_MAX];
    size_t n_walking = 0;
    struct node root = trie->nodes[0];
    for (size_t i = 0; i < n; i++) {
        links[i] = trie->slots.items[slot_of(&root, address_at(family, addresses, first + i))];
        walking[n_walking] = (uint16_t)i;
        n_walking += links[i] >= LINK_TO_NODE;
    }
    while (n_walking > 0) {
        size_t n_before = n_walking;
        n_walking = 0;
        for (size_t k = 0; k < n_before; k++) {
            size_t i = walking[k];
            const struct node *node = &trie->nodes[links[i] - LINK_TO_NODE];
            links[i] = trie->slots.items[slot_of(node, address_at(family, addresses, first + i))];
            walking[n_walking] = (uint16_t)i;
            n_walking += links[i] >= LINK_TO_NODE;
        }
    }
}

ALWAYS_INLINE size_t walk(const struct prefix_set *set, enum family family, const void *addresses, size_t n,
                          uint8_t *restrict inside) {
    const struct trie *trie = &set->tries[family];
    size_t n_inside = 0;
    for (size_t first = 0; first < n; first += GROUP_MAX) {
        uint32_t links[GROUP_MAX];
        size_t n_group = MIN_OF(n - first, GROUP_MAX);
        find_candidates(trie, family, addresses, first, n_group, links);
        for (size_t i = 0; i < n_group; i++) {
            const struct prefix *member = &trie->members[links[i]];
            struct ipv6 network =
                ipv6_and(address_at(family, addresses, first + i), set->masks[member->length]);
            inside[first + i] = ipv6_equal(network, member->bits);
            n_inside += inside[first + i];
        }
    }
    return n_inside;
}

size_t prefix_set_match_ipv4(const struct prefix_set *set, const uint32_t *addresses, size_t n,
                             uint8_t *inside) {
    const struct trie *trie = &set->tries[FAMILY_IPV4];
    if (trie->n_members > SCAN_IPV4_MAX) return walk(set, FAMILY_IPV4, addresses, n, inside);
    return KERNEL_PICK(prefix_scan_ipv4)(trie->members, trie->n_members, addresses, n, inside);
}

size_t prefix_set_match_ipv6(const struct prefix_set *set, const struct ipv6 *addresses, size_t n,
                             uint8_t *inside) {
    const struct trie *trie = &set->tries[FAMILY_IPV6];
    if (trie->n_members > SCAN_IPV6_MAX) return walk(set, FAMILY_IPV6, addresses, n, inside);
    return KERNEL_PICK(prefix_scan_ipv6)(trie->members, trie->n_members, addresses, n, inside);
}
