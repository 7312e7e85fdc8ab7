#include "fleet/collector/schedule.h"

#define NEVER INT64_MAX

struct timing {
    int64_t opened_ns, due_ns;
};

/* The time up to which it covers the interval. A snapshot of a whole run is all that its sensor has. */
static int64_t covered_until(const struct envelope *envelope, struct interval interval) {
    return envelope->length_seconds == WINDOW_ALL ? interval.end_seconds
                                                  : MIN_OF(envelope->end_seconds, interval.end_seconds);
}

/* When this sensor's last envelope of the interval arrived. */
static int64_t complete_since_ns(const struct sensor_entry *sensor, struct interval interval) {
    struct index_range range = sensor_waiting_in(sensor, interval);
    for (size_t i = range.begin; i < range.end; i++) {
        const struct arrival *arrival = &sensor->waiting.items[i];
        if (!arrival->is_early && covered_until(&arrival->envelope, interval) == interval.end_seconds)
            return arrival->monotonic_ns;
    }
    const struct arrival *quiet = sensor_quiet_beyond(sensor, interval);
    return quiet ? quiet->monotonic_ns : NEVER;
}

/* When the interval ends by the wall clock. One that has not even begun comes from a wrong clock or a forged
 * capture, and is not waited for. */
static int64_t end_ns(const struct schedule *schedule, struct interval interval) {
    int64_t wall_seconds = schedule->wall_ns / NS_PER_SECOND;
    if (interval.start_seconds > wall_seconds || schedule->tick_seconds == WINDOW_ALL) return 0;
    int64_t left_seconds = MIN_OF(interval.end_seconds - wall_seconds, INT32_MAX);
    return schedule->drained_ns + left_seconds * NS_PER_SECOND - schedule->wall_ns % NS_PER_SECOND;
}

/* An interval that is longer than the sensors' windows opens anew with each envelope that goes further into
 * it.
 */
static struct timing time_interval(const struct schedule *schedule, const struct sensor_table *table,
                                   struct interval interval) {
    int64_t furthest_seconds = 0, opened_ns = 0, all_in_ns = table->n_listed > 0 ? 0 : NEVER;
    for (size_t i = 0; i < table->sensors.n; i++) {
        const struct sensor_entry *sensor = table->sensors.items[i];
        struct index_range range = sensor_waiting_in(sensor, interval);
        for (size_t at = range.begin; at < range.end; at++) {
            const struct arrival *arrival = &sensor->waiting.items[at];
            int64_t reach_seconds = covered_until(&arrival->envelope, interval);
            if (reach_seconds > furthest_seconds ||
                (reach_seconds == furthest_seconds && arrival->monotonic_ns < opened_ns))
                opened_ns = arrival->monotonic_ns;
            furthest_seconds = MAX_OF(furthest_seconds, reach_seconds);
        }
        int64_t in_ns = sensor->is_listed ? complete_since_ns(sensor, interval) : 0;
        all_in_ns = MAX_OF(all_in_ns, in_ns);
    }
    bool lasts_the_run = schedule->tick_seconds == WINDOW_ALL && furthest_seconds < interval.end_seconds;
    int64_t from_ns = MAX_OF(opened_ns, schedule->connected_ns), ended_ns = end_ns(schedule, interval);
    int64_t waited_ns = lasts_the_run ? NEVER : MAX_OF(from_ns, ended_ns) + schedule->wait_ns;
    return (struct timing){opened_ns, MIN_OF(all_in_ns, waited_ns)};
}

/* Intervals close in order of time. But a sensor whose clock is behind keeps opening older ones, so an
 * interval yields only to those that were open when it fell due. */
bool schedule_next_interval(const struct schedule *schedule, const struct sensor_table *table,
                            struct interval *interval) {
    int64_t older_opened_ns = NEVER;
    for (int64_t from_seconds = 0;
         sensor_table_find_interval(table, schedule->tick_seconds, from_seconds, interval);
         from_seconds = interval->end_seconds) {
        struct timing timing = time_interval(schedule, table, *interval);
        if (timing.due_ns <= schedule->drained_ns && timing.due_ns < older_opened_ns) return true;
        older_opened_ns = MIN_OF(older_opened_ns, timing.opened_ns);
    }
    return false;
}
