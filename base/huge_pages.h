/* Huge pages spare most page faults and TLB misses. They are only asked for: without them, all is slower and
 * still right. */
#pragma once

#include "base/common.h"

#include <stdlib.h>
#include <sys/mman.h>

enum { HUGE_PAGE_BYTES = 2 << 20 };

/* For those that fit in the block. */
static inline void huge_pages_advise(void *block, size_t bytes) {
    size_t lead_bytes = -(uintptr_t)block % HUGE_PAGE_BYTES;
    if (bytes >= lead_bytes + HUGE_PAGE_BYTES)
        madvise((char *)block + lead_bytes, (bytes - lead_bytes) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES,
                MADV_HUGEPAGE);
}

/* Like malloc(), but a large block starts on a huge page. */
static inline void *huge_pages_allocate(size_t bytes) {
    void *block = NULL;
    if (posix_memalign(&block, bytes >= HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : CACHE_LINE_BYTES, bytes))
        return NULL;
    huge_pages_advise(block, bytes);
    return block;
}
