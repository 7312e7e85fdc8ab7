/* The inputs that have frames left, as a binary heap with the one that is due first on top. */
#pragma once

#include "base/common.h"

struct appointment {
    int64_t due_ns;
    size_t input;                  /* Its place in the file list, which settles ties. */
    struct open_input *open_input; /* NULL while the input is closed. */
};

struct merge_heap {
    struct appointment *heap;
    size_t n;
};

static inline bool appointment_precedes(const struct appointment *a, const struct appointment *b) {
    return a->due_ns != b->due_ns ? a->due_ns < b->due_ns : a->input < b->input;
}

/* Moves an appointment whose time has changed down to its place. */
static inline void merge_heap_sink(struct merge_heap *merge_heap, size_t at) {
    struct appointment *heap = merge_heap->heap;
    for (size_t child; (child = 2 * at + 1) < merge_heap->n; at = child) {
        if (child + 1 < merge_heap->n && appointment_precedes(&heap[child + 1], &heap[child])) child++;
        if (!appointment_precedes(&heap[child], &heap[at])) break;
        struct appointment parent = heap[at];
        heap[at] = heap[child];
        heap[child] = parent;
    }
}

static inline void merge_heap_order(struct merge_heap *merge_heap) {
    for (size_t i = merge_heap->n / 2; i > 0; i--) merge_heap_sink(merge_heap, i - 1);
}

static inline void merge_heap_remove_first(struct merge_heap *merge_heap) {
    merge_heap->heap[0] = merge_heap->heap[--merge_heap->n];
    merge_heap_sink(merge_heap, 0);
}

/* When the second input is due. */
static inline int64_t merge_heap_horizon_ns(const struct merge_heap *merge_heap) {
    int64_t horizon_ns = INT64_MAX;
    for (size_t i = 1; i < MIN_OF(merge_heap->n, 3); i++)
        horizon_ns = MIN_OF(horizon_ns, merge_heap->heap[i].due_ns);
    return horizon_ns;
}
