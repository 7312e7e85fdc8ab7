/* A bounded queue of whole lines, and a thread that carries them to a destination which may be slow or gone.
 * Lines leave in order. A line that was taken stays until it is delivered or the queue closes; a line
 * that does not fit is refused, and counted as lost. Trouble is reported once, and so is its end.
 * Memory: nothing until lines wait, and at most about twice the capacity.
 * Threads: send_queue_get_counters() from any; all else from one at a time. */
#pragma once

#include "base/error.h"

enum delivery_outcome {
    DELIVERY_OK,     /* Also when the destination is there and took nothing. */
    DELIVERY_FAILED, /* It is out of reach for now. */
    DELIVERY_RESET,  /* It failed, and may have dropped lines that it had taken before. */
};

struct delivery {
    size_t n_bytes;     /* Of the whole lines that were delivered. */
    bool is_lost;       /* Those lines were given up instead. */
    struct error cause; /* Of an outcome other than DELIVERY_OK, with the remedy. */
    int fatal_errno;    /* If set, the queue ends, and leaves the wording to its owner. */
};

/* The way to one destination. The queue's thread calls it, with all signals blocked. */
struct transport {
    /* Delivers the first lines, and is called again with the rest in front. While no lines wait, it is called
     * every second with none. It should return within a second, but the queue closes on time if it
     * hangs. */
    enum delivery_outcome (*deliver)(struct transport *transport, const char *lines, size_t n_bytes,
                                     struct delivery *delivery);
    void (*destroy)(struct transport *transport);
    char name[320]; /* Of the destination, for messages. */
};

struct send_queue_options {
    const char *noun; /* What the lines are, for messages: a literal such as "alerts". */
    size_t capacity_bytes;
    bool is_lossless;     /* A full queue makes the caller wait. */
    int64_t stalled_ms;   /* The longest wait for a destination that is there and takes nothing, */
    int64_t absent_ms;    /* and for one that is out of reach. */
    int64_t closing_ms;   /* Unless lossless, the longest wait in send_queue_close() however it goes. */
    bool loss_is_failure; /* What send_queue_close() says of lost lines is a NOTICE_FAILURE, not a warning. */
};

struct send_queue_counters {
    uint64_t delivered, waiting, lost; /* Lines. Each one offered is in one of these. */
    uint64_t resets;
    bool in_trouble; /* The destination failed, stalled or fell behind, and has not caught up since. */
    int fatal_errno;
};

struct send_queue;

/* Owns the transport, also when it fails. */
int send_queue_open(struct send_queue **out, const struct send_queue_options *options,
                    struct transport *transport, const struct notifier *notifier, struct error *err);

/* Offers lines that each end in a newline. Returns false if any was lost. */
bool send_queue_put(struct send_queue *queue, const char *lines, size_t n_bytes);

/* Owns `transport`, and gives it the lines that wait and all later ones. */
void send_queue_redirect(struct send_queue *queue, struct transport *transport);

struct send_queue_counters send_queue_get_counters(struct send_queue *queue);

/* Waits for the lines to leave, says how many were lost, and frees the queue, which may be NULL.
 * Returns the transport's fatal_errno. */
int send_queue_close(struct send_queue *queue);
