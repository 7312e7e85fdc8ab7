/* Picks the packets of some findings out of the capture threads' rings, in one pass for them all.
 * Threads: one at a time. */
#pragma once

#include "base/array.h"
#include "base/buffer.h"
#include "capture/frame_ring.h"
#include "detect/report.h"

/* The newest of those on the finding's ports; and of the others, so that a busy host's cannot crowd those
 * out. */
enum { EVIDENCE_PACKETS_MAX = 1000, EVIDENCE_OTHER_PACKETS_MAX = 200 };

struct selected_frame {
    struct frame frame; /* Without its data, which follows. */
    size_t age;         /* Of equal stamps, the frame that was read later is the older. */
    uint8_t bytes[FRAME_RING_SNAP_BYTES_MAX];
};

/* All zeros but for the finding is ready for use. */
struct selection {
    struct finding finding;
    ARRAY_OF(struct selected_frame) frames;
    size_t n_others;
    bool is_out_of_memory;
};

/* `decoder` is like the capture threads', but without a filter. */
void selections_fill(struct selection *selections, size_t n_selections, struct frame_ring *const *rings,
                     size_t n_rings, struct decoder *decoder);

/* Gives the pcapng file, and frees the frames. */
struct buffer selection_finish(struct selection *selection);
