/* The inputs that have frames left, as a binary heap with the one that is due first on top. */
#pragma once

#include "base/common.h"

struct appointment {
    int64_t due_ns;
    size_t input;        /* Its place in the catalogue, which settles ties. */
    struct track *track; /* NULL while the input is closed. */
};

struct agenda {
    struct appointment *heap;
    size_t n;
};

static inline bool appointment_precedes(const struct appointment *a, const struct appointment *b) {
    return a->due_ns != b->due_ns ? a->due_ns < b->due_ns : a->input < b->input;
}

/* Moves an appointment whose time has changed down to its place. */
static inline void agenda_sink(struct agenda *agenda, size_t at) {
    struct appointment *heap = agenda->heap;
    for (size_t child; (child = 2 * at + 1) < agenda->n; at = child) {
        if (child + 1 < agenda->n && appointment_precedes(&heap[child + 1], &heap[child])) child++;
        if (!appointment_precedes(&heap[child], &heap[at])) break;
        struct appointment parent = heap[at];
        heap[at] = heap[child];
        heap[child] = parent;
    }
}

static inline void agenda_order(struct agenda *agenda) {
    for (size_t i = agenda->n / 2; i > 0; i--) agenda_sink(agenda, i - 1);
}

static inline void agenda_remove_first(struct agenda *agenda) {
    agenda->heap[0] = agenda->heap[--agenda->n];
    agenda_sink(agenda, 0);
}

/* When the second input is due. */
static inline int64_t agenda_horizon_ns(const struct agenda *agenda) {
    int64_t horizon_ns = INT64_MAX;
    for (size_t i = 1; i < MIN_OF(agenda->n, 3); i++) horizon_ns = MIN_OF(horizon_ns, agenda->heap[i].due_ns);
    return horizon_ns;
}
