#include "base/huge_pages.h"

#include <stdlib.h>
#include <sys/mman.h>

void huge_pages_advise(void *block, size_t bytes) {
    size_t lead_bytes = -(uintptr_t)block % HUGE_PAGE_BYTES;
    if (bytes >= lead_bytes + HUGE_PAGE_BYTES)
        madvise((char *)block + lead_bytes, (bytes - lead_bytes) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES,
                MADV_HUGEPAGE);
}

void *huge_pages_allocate(size_t bytes) {
    void *block = NULL;
    if (posix_memalign(&block, bytes >= HUGE_PAGE_BYTES ? HUGE_PAGE_BYTES : CACHE_LINE_BYTES, bytes))
        return NULL;
    huge_pages_advise(block, bytes);
    return block;
}

static size_t in_whole_pages(size_t bytes) {
    return bytes + -bytes % HUGE_PAGE_BYTES;
}

void *huge_pages_map(size_t bytes) {
    size_t whole_bytes = in_whole_pages(bytes);
    char *start =
        mmap(NULL, whole_bytes + HUGE_PAGE_BYTES, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (start == MAP_FAILED) return NULL;
    size_t lead_bytes = -(uintptr_t)start % HUGE_PAGE_BYTES;
    if (lead_bytes) munmap(start, lead_bytes);
    munmap(start + lead_bytes + whole_bytes, HUGE_PAGE_BYTES - lead_bytes);
    huge_pages_advise(start + lead_bytes, bytes);
    return start + lead_bytes;
}

void huge_pages_unmap(void *block, size_t bytes) {
    if (block) munmap(block, in_whole_pages(bytes));
}
