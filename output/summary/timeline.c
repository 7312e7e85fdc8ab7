#include "output/summary/timeline.h"

#include <string.h>

static int64_t bar_start(const struct timeline *timeline, int64_t seconds) {
    return seconds - seconds % timeline->bar_seconds;
}

static void merge_bar(struct timeline_bar *bar, const struct timeline_bar *other) {
    bar->packets += other->packets;
    bar->dropped += other->dropped;
    bar->findings += other->findings;
    bar->sources = MAX_OF(bar->sources, other->sources);
    bar->floor = MAX_OF(bar->floor, other->floor);
}

/* A whole multiple, so that no bar is split, and where possible a round time such as 5 minutes. */
static int64_t wider(int64_t seconds) {
    static const int64_t round_seconds[] = {5, 10, 30, 60, 300, 600, 1800, 3600, 10800, 21600, 43200, 86400};
    for (size_t i = 0; i < COUNT_OF(round_seconds); i++) {
        int64_t round = round_seconds[i];
        if (round > seconds && round <= 5 * seconds && round % seconds == 0) return round;
    }
    return 2 * seconds;
}

static void widen_bars(struct timeline *timeline) {
    size_t n_bars = 0;
    timeline->bar_seconds = wider(timeline->bar_seconds);
    for (size_t i = 0; i < timeline->n_bars; i++) {
        struct timeline_bar bar = timeline->bars[i];
        bar.start_seconds = bar_start(timeline, bar.start_seconds);
        if (n_bars > 0 && timeline->bars[n_bars - 1].start_seconds == bar.start_seconds)
            merge_bar(&timeline->bars[n_bars - 1], &bar);
        else
            timeline->bars[n_bars++] = bar;
    }
    timeline->n_bars = n_bars;
}

static struct timeline_bar *bar_at(struct timeline *timeline, int64_t seconds) {
    int64_t start_seconds = bar_start(timeline, seconds);
    struct timeline_bar *end = timeline->bars + timeline->n_bars, *bar = end;
    while (bar > timeline->bars && bar[-1].start_seconds >= start_seconds) bar--;
    if (bar < end && bar->start_seconds == start_seconds) return bar;
    memmove(bar + 1, bar, (size_t)(end - bar) * sizeof *bar);
    *bar = (struct timeline_bar){.start_seconds = start_seconds};
    timeline->n_bars++;
    return bar;
}

void timeline_add(struct timeline *timeline, const struct report *report) {
    const struct window_summary *window = &report->window;
    if (timeline->n_bars == 0) timeline->bar_seconds = MAX_OF(window->end_seconds - window->start_seconds, 1);
    while (timeline->n_bars == TIMELINE_BARS_MAX) widen_bars(timeline);
    merge_bar(bar_at(timeline, window->start_seconds),
              &(struct timeline_bar){.packets = window->counters.decoded.packets,
                                     .dropped = window->counters.dropped,
                                     .findings = report->n_findings,
                                     .sources = window->sources.addresses,
                                     .floor = MAX_OF(window->sources.floor, window->destinations.floor)});
}
