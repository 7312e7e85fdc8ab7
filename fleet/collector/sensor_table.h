/* The sensors that a collector knows, and the envelopes of each that wait to be reported. It holds no bytes
 * of theirs. An interval is one tick of the collector: the envelopes in it are merged and reported together.
 * Ownership: all zeros is an empty sensor table.
 * Threads: one at a time. */
#pragma once

#include "fleet/envelope.h"

struct arrival {
    struct envelope envelope;
    int64_t monotonic_ns;
    bool is_early; /* It came while its window was running, so its sensor had stopped and may send more. */
};

struct sensor_entry {
    char name[SENSOR_NAME_MAX + 1];
    bool is_listed;                   /* In --sensors. */
    ARRAY_OF(struct arrival) waiting; /* By envelope_time(). */
    int64_t last_seen_ns;

    /* Its next snapshot's header, or its last; empty before the first. See quorum.h. */
    struct snapshot_header header;

    /* See presence.h. The times are the ends of intervals, or 0. */
    bool is_present;
    int64_t present_until_seconds, missing_until_seconds;
};

struct sensor_table {
    ARRAY_OF(struct sensor_entry *) sensors; /* By name. */
    size_t n_listed, n_waiting;
    uint64_t waiting_bytes;
};

/* Past these a sensor table is full, and intervals are to be closed. It still takes more. */
enum { SENSOR_TABLE_SENSORS_MAX = 16384, SENSOR_TABLE_WAITING_MAX = 1 << 18 };

/* The time that decides an envelope's interval. A quiet one may span many, and stays until the last. */
static inline int64_t envelope_time(const struct envelope *envelope) {
    return envelope_is_quiet(envelope) ? envelope->end_seconds - 1 : envelope->start_seconds;
}

/* These two return -1 for want of memory. */
int sensor_table_list(struct sensor_table *table, const struct text_list *names);
int sensor_table_add(struct sensor_table *table, const struct envelope *envelope, int64_t monotonic_ns,
                     int64_t wall_seconds);

void sensor_table_release(struct sensor_table *table);

/* Whether it is waiting: a snapshot in any encoding, or the same quiet stretch. */
bool sensor_table_has(const struct sensor_table *table, const struct envelope *envelope);

bool sensor_table_is_full(const struct sensor_table *table);

/* Forgets the unlisted sensors with nothing waiting: after a day of silence, or if there are too many. */
void sensor_table_forget_idle(struct sensor_table *table, int64_t monotonic_ns);

struct interval {
    int64_t start_seconds, end_seconds;
};

/* The first interval at `from_seconds` or later that has an envelope. A tick may be WINDOW_ALL. */
bool sensor_table_find_interval(const struct sensor_table *table, int64_t tick_seconds, int64_t from_seconds,
                                struct interval *interval);

/* Positions in a sensor's `waiting`. */
struct index_range {
    size_t begin, end;
};

struct index_range sensor_waiting_in(const struct sensor_entry *sensor, struct interval interval);

/* The quiet envelope that waits for a later interval and reaches back into this one, or NULL. */
const struct arrival *sensor_quiet_beyond(const struct sensor_entry *sensor, struct interval interval);

void sensor_table_remove_interval(struct sensor_table *table, struct interval interval);
