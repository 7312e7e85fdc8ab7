/* The seconds of a replay, in which rates are counted. Each worker counts its own block, so a second that
 * spans several blocks must be added up before its peaks are known, and this does so without making any
 * worker wait.
 *
 *   blocks    |  worker 0  |  worker 1  |  worker 0  |  worker 1  |
 *   seconds   |      1          |  2 | 3 |       4         |  5
 *
 * Seconds that lie within a block, as 2 and 3 do, are the worker's own. What it has of an earlier second, it
 * hands over when it next has the turn. By the turn of the worker in whose block that second ended, all the
 * others have had theirs, so the sum is whole. The peaks thus do not depend on the number of workers. */
#pragma once

#include "capture/reader.h"
#include "sketches/peak_rates.h"

/* Any later stamp starts a new second. So does one far behind, or a wild stamp would make the next ones one.
 */
struct second_clock {
    int64_t start_ns;
    uint64_t number;
};

/* Touched only within a turn. All zeros is the start. */
struct shared_second {
    struct second_counts sum;
    struct second_clock clock; /* At the end of the last block that was claimed. */
};

/* All zeros is the start. */
struct worker_seconds {
    struct second_counts counts[2];
    size_t current;   /* The other has the second in which the block began, */
    bool has_crossed; /* if that has ended. */
    struct second_clock clock;
};

/* At the start of a worker's turn. */
void seconds_hand_over(struct shared_second *shared, struct worker_seconds *own, struct peak_rates *peaks);

/* Within its turn, for frames that the worker will count. */
void seconds_claim(struct shared_second *shared, struct worker_seconds *own, const struct frame_block *block);

/* Moves to the second of the block's first frame. Returns how many frames, from that one on, lie in it. */
size_t seconds_take(struct worker_seconds *own, const struct frame_block *block, struct peak_rates *peaks);

static inline struct second_counts *seconds_current(struct worker_seconds *own) {
    return &own->counts[own->current];
}
