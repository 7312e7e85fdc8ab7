#include "engine/replay/seconds.h"

/* Captures of several interfaces or queues are a little out of order. */
enum { DISORDER_SECONDS = 2 };

static bool holds(const struct second_clock *clock, int64_t time_ns) {
    return time_ns - clock->start_ns < NS_PER_SECOND &&
           clock->start_ns - time_ns <= DISORDER_SECONDS * NS_PER_SECOND;
}

static void move_to(struct second_clock *clock, int64_t time_ns) {
    *clock = (struct second_clock){time_ns - time_ns % NS_PER_SECOND, clock->number + 1};
}

static bool holds_all(const struct second_clock *clock, const struct frame_block *block) {
    return block->earliest_ns >= 0 && holds(clock, block->earliest_ns) && holds(clock, block->latest_ns);
}

void seconds_hand_over(struct shared_second *shared, struct worker_seconds *own, struct peak_rates *peaks) {
    if (own->has_crossed) {
        second_counts_move(&own->counts[!own->current], &shared->sum);
        peak_rates_raise(peaks, &own->counts[!own->current], 1);
        own->has_crossed = false;
    }
    if (own->clock.number != shared->clock.number) second_counts_move(&shared->sum, seconds_current(own));
    own->clock = shared->clock;
}

void seconds_claim(struct shared_second *shared, struct worker_seconds *own,
                   const struct frame_block *block) {
    own->clock = shared->clock;
    if (holds_all(&shared->clock, block)) return;
    for (const struct frame *frame = block->frames; frame < block->frames + block->n_frames; frame++)
        if (UNLIKELY(!holds(&shared->clock, frame->time_ns))) move_to(&shared->clock, frame->time_ns);
}

size_t seconds_take(struct worker_seconds *own, const struct frame_block *block, struct peak_rates *peaks) {
    if (holds_all(&own->clock, block)) return block->n_frames;
    if (!holds(&own->clock, block->frames->time_ns)) {
        if (own->has_crossed)
            peak_rates_raise(peaks, seconds_current(own), 1);
        else
            own->current = !own->current;
        own->has_crossed = true;
        move_to(&own->clock, block->frames->time_ns);
    }
    size_t n = 1;
    while (n < block->n_frames && holds(&own->clock, block->frames[n].time_ns)) n++;
    return n;
}
