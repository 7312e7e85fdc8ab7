/* The kernel that turns a run of frames into a batch. It writes only to `batch` and `tally`. */
#pragma once

#include "base/isa.h"
#include "capture/decode/walk.h"

/* What the options mean for each frame, worked out once. */
struct decode_plan {
    struct decode_options options;
    bool needs_walk[N_FAMILIES][UINT8_MAX + 1];   /* By IP protocol. */
    uint32_t closed_tunnels[TUNNEL_SERVICES_MAX]; /* The services that count as `tunnelled`. */
    size_t n_closed_tunnels;
};

typedef void decode_kernel(const struct decode_plan *plan, const struct frame *frames, size_t n_frames,
                           struct batch *batch, struct decode_tally *tally);
KERNEL_DECLARE(decode_kernel, decode_stages);
