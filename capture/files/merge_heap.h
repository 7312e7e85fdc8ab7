/* The inputs that have frames left, as a binary heap with the one that is due first on top. */
#pragma once

#include "base/common.h"

struct heap_entry {
    int64_t due_ns;
    size_t input;              /* Its place in the file list, which settles ties. */
    struct open_input *opened; /* NULL while the input is closed. */
};

struct merge_heap {
    struct heap_entry *entries;
    size_t n;
};

static inline bool heap_entry_precedes(const struct heap_entry *a, const struct heap_entry *b) {
    return a->due_ns != b->due_ns ? a->due_ns < b->due_ns : a->input < b->input;
}

/* Moves a heap entry whose time has changed down to its place. */
static inline void merge_heap_sift_down(struct merge_heap *heap, size_t at) {
    struct heap_entry *entries = heap->entries;
    for (size_t child; (child = 2 * at + 1) < heap->n; at = child) {
        if (child + 1 < heap->n && heap_entry_precedes(&entries[child + 1], &entries[child])) child++;
        if (!heap_entry_precedes(&entries[child], &entries[at])) break;
        struct heap_entry parent = entries[at];
        entries[at] = entries[child];
        entries[child] = parent;
    }
}

static inline void merge_heap_order(struct merge_heap *heap) {
    for (size_t i = heap->n / 2; i > 0; i--) merge_heap_sift_down(heap, i - 1);
}

static inline void merge_heap_remove_first(struct merge_heap *heap) {
    heap->entries[0] = heap->entries[--heap->n];
    merge_heap_sift_down(heap, 0);
}

/* When the second input is due. */
static inline int64_t merge_heap_second_due_ns(const struct merge_heap *heap) {
    int64_t second_due_ns = INT64_MAX;
    for (size_t i = 1; i < MIN_OF(heap->n, 3); i++)
        second_due_ns = MIN_OF(second_due_ns, heap->entries[i].due_ns);
    return second_due_ns;
}
