/* One live capture thread with two sketch sets. It fills one while the merger reads the other, and swaps them
 * between batches when asked to. It never waits for the merger.
 * Threads: only the merger calls these functions. */
#pragma once

#include "capture/tap.h"
#include "detect/sketch_set.h"

struct capture_thread;

struct thread_sketches {
    struct sketch_set *set;
    struct second_counts *second;
};

/* What the thread goes by from its next swap on. */
struct capture_orders {
    const struct detect_settings *settings;
    int64_t window_start_ns, window_end_ns; /* A packet stamped outside these is late. */
};

int capture_thread_start(struct capture_thread **out, const struct decode_options *decode,
                         struct capture_orders orders, struct tap *tap, size_t queue, size_t set_bytes,
                         const struct notifier *notifier, struct error *err);

/* Asks for a swap. The set that was last collected must have been cleared. */
void capture_thread_ask(struct capture_thread *thread, struct capture_orders orders);

/* Asks it to drain its queue and end, instead. */
void capture_thread_ask_to_end(struct capture_thread *thread);

/* Waits for what was asked, and returns the set that the thread was filling. */
struct thread_sketches capture_thread_collect(struct capture_thread *thread);

/* After it has ended and been collected. */
void capture_thread_free(struct capture_thread *thread);
