/* Arrays that are sized for the worst case, in one mapping. Only the pages that get used cost memory.
 * Ownership: all zeros is an empty one. */
#pragma once

#include "base/common.h"

struct working_memory {
    uint8_t *start;
    size_t bytes;
};

/* Takes each array from `memory`. It is run twice, first only to learn the size. */
typedef void memory_layout(void *context, struct working_memory *memory);

/* What it held is lost. Returns -1 for want of memory. */
int working_memory_reserve(struct working_memory *memory, memory_layout *lay_out, void *context);
void working_memory_release(struct working_memory *memory);

/* On a cache line of its own. */
void *working_memory_take(struct working_memory *memory, size_t bytes);
