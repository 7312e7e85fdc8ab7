/* Huge pages spare most page faults and TLB misses. They are only asked for: without them, all is slower and
 * still right. */
#pragma once

#include "base/common.h"

enum { HUGE_PAGE_BYTES = 2 << 20 };

/* For those that fit in the block. */
void huge_pages_advise(void *block, size_t bytes);

/* Like malloc(), but a large block starts on a huge page. */
void *huge_pages_allocate(size_t bytes);

/* Zeros, which cost no memory until they are touched. NULL on failure, with errno set. */
void *huge_pages_map(size_t bytes);
void huge_pages_unmap(void *block, size_t bytes);
