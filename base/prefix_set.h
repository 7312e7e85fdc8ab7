/* A fixed set of prefixes of both families. A look-up costs about the same for one prefix as for 100,000.
 * Threads: any number may read it. */
#pragma once

#include "base/address.h"
#include "base/error.h"

struct prefix_set;

/* The prefixes may overlap or repeat, and come in any order. */
int prefix_set_create(struct prefix_set **out, const struct prefix *prefixes, size_t n_prefixes,
                      struct error *err);
void prefix_set_free(struct prefix_set *set);

/* The fewest prefixes that cover the same addresses, in the order of prefix_compare(). */
const struct prefix *prefix_set_members(const struct prefix_set *set, size_t *n_members);

/* Whether any address of `prefix` is in the set. */
bool prefix_set_overlaps(const struct prefix_set *set, const struct prefix *prefix);

/* The packet path: inside[i] becomes 1 or 0. Returns how many are inside. */
size_t prefix_set_match_ipv4(const struct prefix_set *set, const uint32_t *addresses, size_t n,
                             uint8_t *inside);
size_t prefix_set_match_ipv6(const struct prefix_set *set, const struct ipv6 *addresses, size_t n,
                             uint8_t *inside);
