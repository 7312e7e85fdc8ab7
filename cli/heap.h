/* Puts the first megabytes of malloc's heap on huge pages, for all threads. In a virtual machine, the page
 * faults of detection's working memory otherwise take a twentieth of a replay. */
#pragma once

#include "base/huge_pages.h"
#include "base/worker_pool.h"

#include <malloc.h>
#include <stdlib.h>
#include <unistd.h>

static inline void heap_use_huge_pages(size_t n_threads) {
    enum { BYTES_EACH = 12 << 20, OWN_MAPPING_BYTES = 3 << 20, USUAL_PAD_BYTES = 128 << 10 };
    int reserve_bytes = BYTES_EACH * (1 + (int)MIN_OF(n_threads, TASK_WORKERS_MAX));
    static void *volatile filler; /* Never touched: it takes the small pages before the first huge one. */
    mallopt(M_ARENA_MAX, 1);
    mallopt(M_MMAP_THRESHOLD, OWN_MAPPING_BYTES);
    mallopt(M_TRIM_THRESHOLD, reserve_bytes + OWN_MAPPING_BYTES);
    mallopt(M_TOP_PAD, reserve_bytes);
    char *start = sbrk(0);
    filler = malloc(HUGE_PAGE_BYTES);
    huge_pages_advise(start, (size_t)((char *)sbrk(0) - start));
    mallopt(M_TOP_PAD, USUAL_PAD_BYTES);
    (void)filler;
}
