/* One worker's look-out for the frames of the addresses that are explained. It notes when they were seen, and
 * keeps copies until the worker's next turn, when they can be passed on in the order of the input.
 * Threads: the worker's. */
#pragma once

#include "base/buffer.h"
#include "detect/sketch_set.h"

struct frame_sink {
    void (*take)(void *context, const struct frame *frame); /* NULL if no frames are wanted. */
    void *context;
};

/* All zeros is one that has nothing to pass on. */
struct explained_frames {
    struct prefix_set *scopes;
    struct exact_hosts *hosts;
    struct frame_sink sink;
    struct buffer copies; /* Each is a struct frame, and then its bytes. */
};

/* Has it observe the decoder. */
int explained_frames_init(struct explained_frames *frames, const struct detect_settings *settings,
                          struct sketch_set *set, struct decoder *decoder, struct frame_sink sink,
                          struct error *err);
void explained_frames_release(struct explained_frames *frames);

/* Returns -1 if some were lost for want of memory. */
int explained_frames_pass_on(struct explained_frames *frames);
