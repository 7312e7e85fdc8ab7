/* The kernel that turns a run of frames into a batch. */
#pragma once

#include "base/isa.h"
#include "capture/decode/rows.h"

enum { NEVER_PLAIN = UINT16_MAX + 1, TUNNELS_A_PASS = 6 };

/* What the options mean for each frame, worked out once, and room to work in. */
struct stages {
    struct rows rows;
    struct l4_classes l4_classes;
    /* By IP protocol: the fewest bytes that must follow a plain frame's IP header, or NEVER_PLAIN. */
    int32_t plain_min_bytes[N_FAMILIES][UINT8_MAX + 1];
    /* The services that count as `tunnelled`, and then values that no service has. */
    uint32_t closed_tunnels[TUNNEL_SERVICES_MAX + TUNNELS_A_PASS];
    size_t n_closed_tunnels;
    struct decode_options options;
    struct row_frames *row_frames; /* Or NULL, if nobody wants them. */
};

typedef void stages_kernel(struct stages *stages, const struct frame *frames, size_t n_frames,
                           struct batch *batch, struct decode_counters *counters);
KERNEL_DECLARE(stages_kernel, stages_run);
