#pragma once

#include "base/huge_pages.h"

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

/* Puts the first megabytes of malloc's heap on huge pages, for all threads. In a virtual machine, the page
 * faults of detection's working memory otherwise take a twentieth of a replay. */
static inline void heap_use_huge_pages(void) {
    enum { RESERVE_BYTES = 20 << 20, OWN_MAPPING_BYTES = 3 << 20, USUAL_PAD_BYTES = 128 << 10 };
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
    mallopt(M_TRIM_THRESHOLD, 2 * RESERVE_BYTES);
    mallopt(M_TOP_PAD, RESERVE_BYTES);
    char *start = sbrk(0);
    void *volatile block = malloc(OWN_MAPPING_BYTES / 2); /* Volatile, or the compiler drops the call. */
    advise_huge_pages(start, (size_t)((char *)sbrk(0) - start));
    free(block);
    mallopt(M_TOP_PAD, USUAL_PAD_BYTES);
}
