/* The packets' clock: which window each frame of a capture belongs to, when stamps cannot all be trusted.
 * A jump is believed when the frames after it bear it out. A frame whose stamp is not believed, or is only a
 * little behind, stays in the open window and counts as late. The answers do not depend on how the frames are
 * cut up. */
#pragma once

#include "capture/reader.h"

/* The frames that may be needed to judge the one before them. */
enum { CLOCK_WITNESSES = 8 };

struct packet_clock {
    int64_t length_ns;
    bool is_open;
    int64_t start_ns, end_ns;  /* Of the open window. */
    int64_t first_ns, last_ns; /* Of its frames that are not late. */
    uint64_t late;
};

enum clock_stop {
    CLOCK_USED_ALL,
    CLOCK_NEEDS_WITNESSES, /* Offer the frames that are left again, with more behind them. */
    CLOCK_MOVED_ON,        /* The next frame opens a later window, */
    CLOCK_STEPPED_BACK,    /* or an earlier one. */
};

struct packet_clock packet_clock_make(int64_t length_seconds);

/* Returns how many frames, from the first on, belong to the open window. With `is_last`, no more come. */
size_t packet_clock_take(struct packet_clock *clock, const struct frame_block *frame_block, bool is_last,
                         enum clock_stop *stop);

/* Closes the open window, and opens the one that holds `time_ns`. */
void packet_clock_move(struct packet_clock *clock, int64_t time_ns);
