#include "output/summary/run_totals.h"

static void add_side(struct side_totals *totals, const struct side_summary *side) {
    if (totals->threshold_max == 0 || side->threshold < totals->threshold_min)
        totals->threshold_min = side->threshold;
    totals->threshold_max = MAX_OF(totals->threshold_max, side->threshold);
    totals->floor = MAX_OF(totals->floor, side->floor);
    totals->excused = MAX_OF(totals->excused, side->excused);
    totals->floor_reached_threshold |= side->floor > 0 && side->floor >= side->threshold;
}

void run_totals_add(struct run_totals *totals, const struct window_summary *window) {
    add_side(&totals->sources, &window->sources);
    add_side(&totals->destinations, &window->destinations);
    if (!window->is_shortest) return;
    packet_counters_add(&totals->counters, &window->counters);
    totals->n_windows++;
    totals->n_one_way_windows += window->one_way;
    totals->looks_sampled |= window->looks_sampled;
    totals->has_conversations |= window->has_conversations;
}

uint64_t run_totals_skipped(const struct run_totals *totals) {
    uint64_t skipped = 0;
    for (size_t i = 0; i < N_SKIP_REASONS; i++) skipped += totals->counters.decoded.skipped[i];
    return skipped;
}

double run_totals_span_seconds(const struct run_totals *totals) {
    uint64_t span_ns = (uint64_t)totals->counters.last_ns - (uint64_t)totals->counters.first_ns;
    return (double)span_ns / (double)NS_PER_SECOND;
}
