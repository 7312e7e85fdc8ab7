#include "capture/files/backlog.h"

#include <stdlib.h>
#include <string.h>

/* A file's first and last frames have neighbours on one side only. This gap makes them outliers. */
#define OUTLIER_GAP_NS (NS_PER_SECOND * 60 * 60 * 24 * 365)

static size_t span_bytes(const struct frame *frames, size_t n_frames) {
    if (n_frames == 0) return 0;
    const struct frame *last = &frames[n_frames - 1];
    return (size_t)(last->data - frames->data) + last->captured_bytes;
}

/* One copy with the record headers in it costs less than one for each frame. */
static void copy_span(struct frame *copies, uint8_t *bytes, const struct frame *frames, size_t n_frames) {
    if (n_frames == 0) return;
    const uint8_t *start = frames->data;
    memcpy(bytes, start, span_bytes(frames, n_frames));
    for (size_t i = 0; i < n_frames; i++) {
        copies[i] = frames[i];
        copies[i].data = bytes + (frames[i].data - start);
    }
}

int backlog_append(struct backlog *backlog, const struct frame_block *block, struct error *err) {
    if (block->n_frames == 0) return 0;
    size_t n_frames = backlog->n_frames + block->n_frames;
    size_t old_bytes = span_bytes(backlog->frames, backlog->n_frames);
    struct frame *frames =
        malloc(n_frames * sizeof *frames + old_bytes + span_bytes(block->frames, block->n_frames));
    if (!frames) return error_set(err, "out of memory");
    uint8_t *bytes = (uint8_t *)(frames + n_frames);
    copy_span(frames, bytes, backlog->frames, backlog->n_frames);
    copy_span(frames + backlog->n_frames, bytes + old_bytes, block->frames, block->n_frames);
    free(backlog->memory);
    backlog->memory = frames;
    backlog->frames = frames;
    backlog->n_frames = n_frames;
    return 0;
}

void backlog_free(struct backlog *backlog) {
    free(backlog->memory);
}

/* A frame that is later than most of those that follow it goes with the first of them that is earlier. */
static int64_t time_by_followers(const struct frame *frames, size_t n_frames) {
    size_t n_followers = MIN_OF(n_frames, BACKLOG_ENOUGH_FRAMES) - 1, n_earlier = 0;
    int64_t own_ns = frames->time_ns, earlier_ns = own_ns;
    for (size_t i = n_followers; i > 0; i--) {
        if (LIKELY(frames[i].time_ns >= own_ns)) continue;
        earlier_ns = frames[i].time_ns;
        n_earlier++;
    }
    return 2 * n_earlier > n_followers ? earlier_ns : own_ns;
}

/* In mid-file, a stamp that is too early needs no care: it is due at once, which keeps it in its place. */
int64_t backlog_due_ns(const struct backlog *backlog) {
    int64_t due_ns = time_by_followers(backlog->frames, backlog->n_frames);
    if (backlog->has_previous) {
        bool is_outlier_last = backlog->n_frames == 1 && due_ns - backlog->previous_ns > OUTLIER_GAP_NS;
        return is_outlier_last ? backlog->previous_ns : due_ns;
    }
    if (backlog->n_frames < 3) return due_ns;
    int64_t second_ns =
        time_by_followers(backlog->frames + 1, MIN_OF(backlog->n_frames, BACKLOG_ENOUGH_FRAMES) - 1);
    return second_ns - due_ns > OUTLIER_GAP_NS ? second_ns : due_ns;
}

int64_t backlog_latest_ns(const struct backlog *backlog) {
    int64_t latest_ns = 0;
    for (size_t i = 0; i < backlog->n_frames; i++) latest_ns = MAX_OF(latest_ns, backlog->frames[i].time_ns);
    return latest_ns;
}
