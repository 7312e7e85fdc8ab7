#include "engine/replay/packet_clock.h"

#include <stdlib.h>

/* A step this short is taken on trust. */
#define STEP_NS (2 * NS_PER_SECOND)
/* A gap this long is believed even without a witness: traffic can be that sparse. */
#define GAP_NS (86400 * NS_PER_SECOND)
#define DISORDER_MAX_NS (60 * NS_PER_SECOND)

enum { APART_FACTOR = 8 };

struct packet_clock packet_clock_make(int64_t length_seconds) {
    return (struct packet_clock){.length_ns =
                                     MIN_OF(length_seconds, INT64_MAX / NS_PER_SECOND) * NS_PER_SECOND};
}

static void open_window(struct packet_clock *clock, int64_t time_ns) {
    clock->is_open = true;
    clock->start_ns = time_ns - time_ns % clock->length_ns;
    clock->end_ns = clock->start_ns + MIN_OF(clock->length_ns, INT64_MAX - clock->start_ns);
    clock->first_ns = clock->last_ns = time_ns;
}

void packet_clock_move(struct packet_clock *clock, int64_t time_ns) {
    open_window(clock, time_ns);
    clock->late = 0;
}

/* How far behind a frame may be and still be out of order, not a clock that was set back. */
static int64_t disorder_ns(const struct packet_clock *clock) {
    return MAX_OF(MIN_OF(clock->length_ns / 5, DISORDER_MAX_NS), STEP_NS);
}

static size_t count_before(const struct frame *witnesses, size_t n_witnesses, int64_t time_ns) {
    size_t n_before = 0;
    for (size_t i = 0; i < n_witnesses; i++) n_before += witnesses[i].time_ns < time_ns;
    return n_before;
}

/* A witness sides with the jump if it is nearer to where the clock would be than to where it was. */
static bool is_jump_borne_out(const struct packet_clock *clock, const struct frame *frame,
                              size_t n_witnesses) {
    int64_t jump_ns = frame->time_ns - clock->last_ns;
    size_t n_before = count_before(frame + 1, n_witnesses, clock->last_ns + jump_ns / 2),
           n_after = n_witnesses - n_before;
    if (jump_ns < 0) return n_before > MAX_OF(n_after, 1);
    return n_after > n_before || (n_after == n_before && jump_ns <= GAP_NS);
}

static int compare_times(const void *a, const void *b) {
    return COMPARE(*(const int64_t *)a, *(const int64_t *)b);
}

/* With no clock yet, a frame is wild if it lies far from most of the others, and those lie close together. */
static bool is_start_borne_out(const struct packet_clock *clock, const struct frame *frame,
                               size_t n_witnesses) {
    if (n_witnesses < 2) return true;
    int64_t times_ns[CLOCK_WITNESSES];
    for (size_t i = 0; i < n_witnesses; i++) times_ns[i] = frame[i + 1].time_ns;
    qsort(times_ns, n_witnesses, sizeof *times_ns, compare_times);
    for (size_t first = 0, last = n_witnesses / 2; last < n_witnesses; first++, last++) {
        bool is_after = frame->time_ns > times_ns[last];
        int64_t distance_ns = is_after ? frame->time_ns - times_ns[last] : times_ns[first] - frame->time_ns;
        if (distance_ns > (is_after ? disorder_ns(clock) : GAP_NS) &&
            distance_ns / APART_FACTOR > times_ns[last] - times_ns[first])
            return false;
    }
    return true;
}

static void note_span(struct packet_clock *clock, int64_t earliest_ns, int64_t latest_ns) {
    clock->first_ns = MIN_OF(clock->first_ns, earliest_ns);
    clock->last_ns = MAX_OF(clock->last_ns, latest_ns);
}

static bool is_within(const struct packet_clock *clock, int64_t earliest_ns, int64_t latest_ns) {
    return clock->is_open && earliest_ns >= clock->start_ns && latest_ns < clock->end_ns;
}

/* Returns CLOCK_USED_ALL if the frame stays in the open window. */
static enum clock_stop take_stray(struct packet_clock *clock, const struct frame *frame, size_t n_after,
                                  bool is_last) {
    bool is_ahead = frame->time_ns >= clock->end_ns;
    if (clock->is_open && is_ahead && frame->time_ns - clock->last_ns <= STEP_NS) return CLOCK_MOVED_ON;
    if (clock->is_open && !is_ahead && clock->start_ns - frame->time_ns <= disorder_ns(clock)) {
        clock->late++;
        return CLOCK_USED_ALL;
    }
    if (n_after < CLOCK_WITNESSES && !is_last) return CLOCK_NEEDS_WITNESSES;
    size_t n_witnesses = MIN_OF(n_after, CLOCK_WITNESSES);
    if (clock->is_open && is_jump_borne_out(clock, frame, n_witnesses))
        return is_ahead ? CLOCK_MOVED_ON : CLOCK_STEPPED_BACK;
    if (!clock->is_open && is_start_borne_out(clock, frame, n_witnesses))
        open_window(clock, frame->time_ns);
    else
        clock->late++;
    return CLOCK_USED_ALL;
}

size_t packet_clock_take(struct packet_clock *clock, const struct frame_block *frame_block, bool is_last,
                         enum clock_stop *stop) {
    *stop = CLOCK_USED_ALL;
    if (frame_block->n_frames && is_within(clock, frame_block->earliest_ns, frame_block->latest_ns)) {
        note_span(clock, frame_block->earliest_ns, frame_block->latest_ns);
        return frame_block->n_frames;
    }
    for (size_t i = 0; i < frame_block->n_frames; i++) {
        const struct frame *frame = &frame_block->frames[i];
        if (is_within(clock, frame->time_ns, frame->time_ns))
            note_span(clock, frame->time_ns, frame->time_ns);
        else if ((*stop = take_stray(clock, frame, frame_block->n_frames - i - 1, is_last)) != CLOCK_USED_ALL)
            return i;
    }
    return frame_block->n_frames;
}
