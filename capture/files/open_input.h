/* An input while it is being read: its source and the frames that it has waiting.
 *
 * The tracks of a reader share a budget, so that any number can be under way at once. The more there are, the
 * less each reads at a time, and those past the limits on descriptors and on decompressors are parked.
 * Ownership: the budget outlives its tracks.
 * Threads: one at a time over all tracks of a budget. */
#pragma once

#include "capture/files/backlog.h"
#include "capture/files/source.h"

struct track_budget {
    size_t n_tracks;
    size_t n_holders, holders_max; /* Tracks that keep their file open between reads. */
    size_t held_bytes;             /* By their decompressors. */
    struct block_buffer buffer;    /* Where frames pass through on their way to a backlog. */
    struct spool spool;
};

enum track_standing { TRACK_NEW, TRACK_HOLDER, TRACK_PARKED };

struct track {
    struct source source;
    struct backlog backlog;
    enum track_standing standing;
    size_t held_bytes;
};

void track_budget_init(struct track_budget *budget);
void track_budget_free(struct track_budget *budget);

/* NULL for want of memory. */
struct track *track_create(struct track_budget *budget, const struct input *input);
void track_free(struct track *track, struct track_budget *budget);

/* Puts the slab, which came from this track's source, into its backlog. */
void track_defer(struct track *track, const struct slab *slab);

/* Reads as little as it can to have enough frames in the backlog, to see when the file begins. */
void track_peek(struct track *track, struct track_budget *budget);

/* Reads until there are enough frames in the backlog, and fits the track into the budget. */
void track_fill(struct track *track, struct track_budget *budget);
