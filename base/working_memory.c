#include "base/working_memory.h"

#include <sys/mman.h>

int working_memory_reserve(struct working_memory *memory, memory_layout *lay_out, void *context) {
    working_memory_release(memory);
    lay_out(context, memory);
    void *start =
        mmap(NULL, memory->bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (start == MAP_FAILED) return -1;
    madvise(start, memory->bytes, MADV_NOHUGEPAGE);
    *memory = (struct working_memory){start, 0};
    lay_out(context, memory);
    return 0;
}

void working_memory_release(struct working_memory *memory) {
    if (memory->start) munmap(memory->start, memory->bytes);
    *memory = (struct working_memory){0};
}

void *working_memory_take(struct working_memory *memory, size_t bytes) {
    void *array = memory->start ? memory->start + memory->bytes : NULL;
    memory->bytes += bytes + -bytes % CACHE_LINE_BYTES;
    return array;
}
