#include "fleet/collector/schedule.h"

#define NEVER INT64_MAX

struct timing {
    int64_t opened_ns, due_ns;
};

/* How far into the round it goes. A snapshot of a whole run is all that its sensor has. */
static int64_t reach_of(const struct envelope *envelope, struct round round) {
    return envelope->length_seconds == WINDOW_ALL ? round.end_seconds
                                                  : MIN_OF(envelope->end_seconds, round.end_seconds);
}

/* When the envelope came that took this sensor to the round's end. */
static int64_t in_since_ns(const struct member *member, struct round round) {
    struct span span = member_span(member, round);
    for (size_t i = span.begin; i < span.end; i++) {
        const struct arrival *arrival = &member->waiting.items[i];
        if (!arrival->is_early && reach_of(&arrival->envelope, round) == round.end_seconds)
            return arrival->monotonic_ns;
    }
    const struct arrival *quiet = member_quiet_beyond(member, round);
    return quiet ? quiet->monotonic_ns : NEVER;
}

/* When the round ends by the wall clock. One that has not even begun comes from a wrong clock or a forged
 * capture, and is not waited for. */
static int64_t end_ns(const struct schedule *schedule, struct round round) {
    int64_t wall_seconds = schedule->wall_ns / NS_PER_SECOND;
    if (round.start_seconds > wall_seconds || schedule->tick_seconds == WINDOW_ALL) return 0;
    int64_t left_seconds = MIN_OF(round.end_seconds - wall_seconds, INT32_MAX);
    return schedule->drained_ns + left_seconds * NS_PER_SECOND - schedule->wall_ns % NS_PER_SECOND;
}

/* A round that is longer than the sensors' windows opens anew with each envelope that goes further into it.
 */
static struct timing time_round(const struct schedule *schedule, const struct sensor_table *sensor_table,
                                struct round round) {
    int64_t furthest_seconds = 0, opened_ns = 0, all_in_ns = sensor_table->n_listed > 0 ? 0 : NEVER;
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        const struct member *member = sensor_table->members.items[i];
        struct span span = member_span(member, round);
        for (size_t at = span.begin; at < span.end; at++) {
            const struct arrival *arrival = &member->waiting.items[at];
            int64_t reach_seconds = reach_of(&arrival->envelope, round);
            if (reach_seconds > furthest_seconds ||
                (reach_seconds == furthest_seconds && arrival->monotonic_ns < opened_ns))
                opened_ns = arrival->monotonic_ns;
            furthest_seconds = MAX_OF(furthest_seconds, reach_seconds);
        }
        int64_t in_ns = member->is_listed ? in_since_ns(member, round) : 0;
        all_in_ns = MAX_OF(all_in_ns, in_ns);
    }
    bool lasts_the_run = schedule->tick_seconds == WINDOW_ALL && furthest_seconds < round.end_seconds;
    int64_t from_ns = MAX_OF(opened_ns, schedule->connected_ns), ended_ns = end_ns(schedule, round);
    int64_t waited_ns = lasts_the_run ? NEVER : MAX_OF(from_ns, ended_ns) + schedule->wait_ns;
    return (struct timing){opened_ns, MIN_OF(all_in_ns, waited_ns)};
}

/* Rounds close in order of time. But a sensor whose clock is behind keeps opening older ones, so a round
 * yields only to those that were open when it fell due. */
bool schedule_next_round(const struct schedule *schedule, const struct sensor_table *sensor_table,
                         struct round *round) {
    int64_t older_opened_ns = NEVER;
    for (int64_t from_seconds = 0;
         sensor_table_find_round(sensor_table, schedule->tick_seconds, from_seconds, round);
         from_seconds = round->end_seconds) {
        struct timing timing = time_round(schedule, sensor_table, *round);
        if (timing.due_ns <= schedule->drained_ns && timing.due_ns < older_opened_ns) return true;
        older_opened_ns = MIN_OF(older_opened_ns, timing.opened_ns);
    }
    return false;
}
