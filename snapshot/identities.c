#include "snapshot/identities.h"

#include <search.h>
#include <stdlib.h>

static int compare_identities(const void *a, const void *b) {
    return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

int identities_add(struct identities *identities, uint64_t identity) {
    uint64_t *item = malloc(sizeof *item);
    if (!item) return -1;
    *item = identity;
    uint64_t **held = tsearch(item, &identities->tree, compare_identities);
    if (held && *held == item) return 1;
    free(item);
    return held ? 0 : -1;
}

void identities_clear(struct identities *identities) {
    tdestroy(identities->tree, free);
    identities->tree = NULL;
}
