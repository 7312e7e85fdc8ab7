#include "output/totals.h"

static void add_side(struct side_totals *totals, const struct side_summary *side) {
    if (totals->threshold_max == 0 || side->threshold < totals->threshold_min)
        totals->threshold_min = side->threshold;
    totals->threshold_max = MAX_OF(totals->threshold_max, side->threshold);
    totals->floor = MAX_OF(totals->floor, side->floor);
    totals->excused = MAX_OF(totals->excused, side->excused);
    totals->floor_reached_threshold |= side->floor > 0 && side->floor >= side->threshold;
}

static void add_counts(struct packet_tally *sum, const struct packet_tally *tally) {
    sum->decoded.packets += tally->decoded.packets;
    sum->decoded.wire_bytes += tally->decoded.wire_bytes;
    sum->decoded.ip_packets += tally->decoded.ip_packets;
    sum->decoded.tunnelled += tally->decoded.tunnelled;
    for (size_t i = 0; i < N_SKIP_REASONS; i++) sum->decoded.skipped[i] += tally->decoded.skipped[i];
    sum->counted += tally->counted;
    sum->outside_dark += tally->outside_dark;
    sum->dropped += tally->dropped;
    sum->late += tally->late;
}

static void add_times(struct totals *totals, const struct packet_tally *tally) {
    if (tally->decoded.packets <= tally->late || tally->first_ns > tally->last_ns) return;
    struct packet_tally *sum = &totals->tally;
    if (!totals->has_times || tally->first_ns < sum->first_ns) sum->first_ns = tally->first_ns;
    if (!totals->has_times || tally->last_ns > sum->last_ns) sum->last_ns = tally->last_ns;
    totals->has_times = true;
}

void totals_add(struct totals *totals, const struct window_summary *window) {
    add_side(&totals->sources, &window->sources);
    add_side(&totals->destinations, &window->destinations);
    if (!window->is_shortest) return;
    add_counts(&totals->tally, &window->tally);
    add_times(totals, &window->tally);
    totals->n_windows++;
    totals->n_one_way_windows += window->one_way;
}

uint64_t totals_skipped(const struct totals *totals) {
    uint64_t skipped = 0;
    for (size_t i = 0; i < N_SKIP_REASONS; i++) skipped += totals->tally.decoded.skipped[i];
    return skipped;
}

double totals_span_seconds(const struct totals *totals) {
    uint64_t span_ns = (uint64_t)totals->tally.last_ns - (uint64_t)totals->tally.first_ns;
    return (double)span_ns / (double)NS_PER_SECOND;
}
