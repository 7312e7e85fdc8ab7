/* A batch together with the frames that it came from, for those who keep packets and do not only count them.
 */
#pragma once

#include "base/batch.h"
#include "base/prefix_set.h"
#include "capture/frame.h"

/* The frame of each row of a batch. */
struct row_frames {
    const struct frame *ip[N_FAMILIES][BATCH_MAX], *arp[BATCH_MAX];
};

struct decoded_frames {
    const struct frame *frames; /* Those that passed the filter. */
    size_t n_frames;
    const struct batch *batch;
    const struct row_frames *rows;
};

struct frame_observer {
    void (*observe)(void *context, const struct decoded_frames *decoded);
    void *context;
};

/* A frame with the addresses under which it counts. Those of ARP are the sender's and the one sought. */
struct addressed_frame {
    const struct frame *frame;
    struct prefix source, destination;
    uint32_t meta; /* See base/packet_meta.h. 0 for ARP. */
};

/* Lists the frames from or to any of `addresses`, in their order, and returns their number. */
size_t decoded_frames_select(const struct decoded_frames *decoded, const struct prefix_set *addresses,
                             struct addressed_frame selected[static BATCH_MAX]);
