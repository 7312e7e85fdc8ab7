/* An input while it is being read: its source and the frames that it has waiting.
 *
 * The open inputs of a reader share a budget, so that any number can be under way at once. The more there
 * are, the less each reads at a time, and those past the limits on descriptors and on decompressors are
 * closed between reads (see stream_park()).
 * Ownership: the budget outlives its inputs.
 * Threads: one at a time for each budget. */
#pragma once

#include "capture/files/backlog.h"
#include "capture/files/source.h"

struct open_input_budget {
    size_t n_open_inputs;
    size_t n_kept_open, kept_open_max; /* Open inputs that keep their file open between reads. */
    size_t held_bytes;                 /* By their decompressors. */
    struct block_buffer buffer;        /* Where frames pass through on their way to a backlog. */
    struct temp_store store;
};

enum open_input_state { OPEN_INPUT_NEW, OPEN_INPUT_KEPT_OPEN, OPEN_INPUT_PARKED };

struct open_input {
    struct source source;
    struct backlog backlog;
    enum open_input_state state;
    size_t held_bytes;
};

void open_input_budget_init(struct open_input_budget *budget);
void open_input_budget_free(struct open_input_budget *budget);

/* NULL for want of memory. */
struct open_input *open_input_create(struct open_input_budget *budget, const struct input *input);
void open_input_free(struct open_input *opened, struct open_input_budget *budget);

/* Puts the frame block, which came from this open input's source, into its backlog. */
void open_input_defer(struct open_input *opened, const struct frame_block *block);

/* Reads as little as it can to have enough frames in the backlog, to see when the file begins. */
void open_input_peek(struct open_input *opened, struct open_input_budget *budget);

/* Reads until there are enough frames in the backlog, and fits the open input into the budget. */
void open_input_fill(struct open_input *opened, struct open_input_budget *budget);
