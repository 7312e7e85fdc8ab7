/* A captured packet as every source hands it to the decoder. */
#pragma once

#include "base/common.h"

/* The decoder may read, and then ignores, this many bytes from a frame's start even if fewer were captured.
 * Every source keeps that much readable memory behind its frames. */
enum { FRAME_READABLE_BYTES = 128 };

struct frame {
    const uint8_t *data;
    int64_t time_ns; /* Since the Unix epoch, never negative. */
    uint32_t captured_bytes;
    uint32_t wire_bytes;
    uint32_t link_type; /* A LINKTYPE_ number, as capture files have it. */
};
