#include "fleet/collector/sensor_table.h"

#include <stdio.h>
#include <stdlib.h>

enum { IDLE_SECONDS = 86400, CLOCK_TOLERANCE_SECONDS = 2 };

/* Where the sensor is, or belongs. */
static size_t index_of(const struct sensor_table *table, const char *name) {
    size_t low = 0, high = table->sensors.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(table->sensors.items[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct sensor_entry *find(const struct sensor_table *table, const char *name) {
    size_t at = index_of(table, name);
    bool is_there = at < table->sensors.n && strcmp(table->sensors.items[at]->name, name) == 0;
    return is_there ? table->sensors.items[at] : NULL;
}

static struct sensor_entry *find_or_add(struct sensor_table *table, const char *name) {
    struct sensor_entry *sensor = find(table, name);
    if (sensor) return sensor;
    size_t at = index_of(table, name);
    sensor = calloc(1, sizeof *sensor);
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers. */
    if (!sensor || ARRAY_PUSH(&table->sensors, sensor)) {
        free(sensor);
        return NULL;
    }
    snprintf(sensor->name, sizeof sensor->name, "%s", name);
    struct sensor_entry **sensors = table->sensors.items;
    for (size_t i = table->sensors.n - 1; i > at; i--) sensors[i] = sensors[i - 1];
    return sensors[at] = sensor;
}

static void sensor_free(struct sensor_entry *sensor) {
    free(sensor->waiting.items);
    free(sensor);
}

/* The position of its first envelope at that time or later. */
static size_t first_from(const struct sensor_entry *sensor, int64_t time_seconds) {
    size_t low = 0, high = sensor->waiting.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (envelope_time(&sensor->waiting.items[middle].envelope) < time_seconds)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int sensor_table_list(struct sensor_table *table, const struct text_list *names) {
    for (size_t i = 0; i < names->n; i++) {
        struct sensor_entry *sensor = find_or_add(table, names->items[i]);
        if (!sensor) return -1;
        table->n_listed += !sensor->is_listed;
        sensor->is_listed = true;
    }
    return 0;
}

int sensor_table_add(struct sensor_table *table, const struct envelope *envelope, int64_t monotonic_ns,
                     int64_t wall_seconds) {
    struct sensor_entry *sensor = find_or_add(table, envelope->sensor);
    if (!sensor || ARRAY_RESERVE(&sensor->waiting, sensor->waiting.n + 1)) return -1;
    size_t at = first_from(sensor, envelope_time(envelope) + 1);
    struct arrival *arrival = &sensor->waiting.items[at];
    memmove(arrival + 1, arrival, (sensor->waiting.n++ - at) * sizeof *arrival);
    bool is_early = envelope->length_seconds != WINDOW_ALL && envelope->start_seconds <= wall_seconds &&
                    wall_seconds + CLOCK_TOLERANCE_SECONDS < envelope->end_seconds;
    *arrival = (struct arrival){*envelope, monotonic_ns, is_early};
    sensor->last_seen_ns = monotonic_ns;
    table->n_waiting++;
    table->waiting_bytes += envelope_disk_bytes(envelope);
    return 0;
}

void sensor_table_release(struct sensor_table *table) {
    for (size_t i = 0; i < table->sensors.n; i++) sensor_free(table->sensors.items[i]);
    free(table->sensors.items);
    *table = (struct sensor_table){0};
}

bool sensor_table_has(const struct sensor_table *table, const struct envelope *envelope) {
    const struct sensor_entry *sensor = find(table, envelope->sensor);
    if (!sensor) return false;
    struct index_range range =
        sensor_waiting_in(sensor, (struct interval){envelope_time(envelope), envelope_time(envelope) + 1});
    for (size_t i = range.begin; i < range.end; i++) {
        const struct envelope *other = &sensor->waiting.items[i].envelope;
        if (envelope_is_quiet(envelope) ? envelope_equals(envelope, other)
                                        : !envelope_is_quiet(other) && envelope->identity == other->identity)
            return true;
    }
    return false;
}

bool sensor_table_is_full(const struct sensor_table *table) {
    return table->n_waiting >= SENSOR_TABLE_WAITING_MAX ||
           table->sensors.n - table->n_listed >= SENSOR_TABLE_SENSORS_MAX;
}

void sensor_table_forget_idle(struct sensor_table *table, int64_t monotonic_ns) {
    bool are_too_many = table->sensors.n - table->n_listed >= SENSOR_TABLE_SENSORS_MAX;
    size_t n_kept = 0;
    for (size_t i = 0; i < table->sensors.n; i++) {
        struct sensor_entry *sensor = table->sensors.items[i];
        bool is_stale = are_too_many || monotonic_ns - sensor->last_seen_ns > IDLE_SECONDS * NS_PER_SECOND;
        if (is_stale && !sensor->is_listed && sensor->waiting.n == 0)
            sensor_free(sensor);
        else
            table->sensors.items[n_kept++] = sensor;
    }
    table->sensors.n = n_kept;
}

bool sensor_table_find_interval(const struct sensor_table *table, int64_t tick_seconds, int64_t from_seconds,
                                struct interval *interval) {
    int64_t earliest_seconds = INT64_MAX;
    for (size_t i = 0; i < table->sensors.n; i++) {
        const struct sensor_entry *sensor = table->sensors.items[i];
        size_t at = first_from(sensor, from_seconds);
        if (at < sensor->waiting.n)
            earliest_seconds = MIN_OF(earliest_seconds, envelope_time(&sensor->waiting.items[at].envelope));
    }
    if (earliest_seconds == INT64_MAX) return false;
    int64_t start_seconds = earliest_seconds - earliest_seconds % tick_seconds;
    *interval = (struct interval){start_seconds, start_seconds + tick_seconds};
    return true;
}

struct index_range sensor_waiting_in(const struct sensor_entry *sensor, struct interval interval) {
    return (struct index_range){first_from(sensor, interval.start_seconds),
                                first_from(sensor, interval.end_seconds)};
}

const struct arrival *sensor_quiet_beyond(const struct sensor_entry *sensor, struct interval interval) {
    size_t at = first_from(sensor, interval.end_seconds);
    if (at == sensor->waiting.n) return NULL;
    const struct arrival *next = &sensor->waiting.items[at];
    return next->envelope.start_seconds < interval.end_seconds ? next : NULL;
}

void sensor_table_remove_interval(struct sensor_table *table, struct interval interval) {
    for (size_t i = 0; i < table->sensors.n; i++) {
        struct sensor_entry *sensor = table->sensors.items[i];
        struct index_range range = sensor_waiting_in(sensor, interval);
        if (range.begin == range.end) continue;
        struct arrival *waiting = sensor->waiting.items;
        for (size_t at = range.begin; at < range.end; at++)
            table->waiting_bytes -= envelope_disk_bytes(&waiting[at].envelope);
        memmove(&waiting[range.begin], &waiting[range.end],
                (sensor->waiting.n - range.end) * sizeof *waiting);
        sensor->waiting.n -= range.end - range.begin;
        table->n_waiting -= range.end - range.begin;
    }
}
