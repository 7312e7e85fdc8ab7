#include "fleet/collector/sensor_table.h"

#include <stdio.h>
#include <stdlib.h>

enum { IDLE_SECONDS = 86400, CLOCK_TOLERANCE_SECONDS = 2 };

/* Where the member is, or belongs. */
static size_t place_of(const struct sensor_table *sensor_table, const char *name) {
    size_t low = 0, high = sensor_table->members.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(sensor_table->members.items[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct member *find(const struct sensor_table *sensor_table, const char *name) {
    size_t at = place_of(sensor_table, name);
    bool is_there = at < sensor_table->members.n && strcmp(sensor_table->members.items[at]->name, name) == 0;
    return is_there ? sensor_table->members.items[at] : NULL;
}

static struct member *find_or_add(struct sensor_table *sensor_table, const char *name) {
    struct member *member = find(sensor_table, name);
    if (member) return member;
    size_t at = place_of(sensor_table, name);
    member = calloc(1, sizeof *member);
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers. */
    if (!member || ARRAY_PUSH(&sensor_table->members, member)) {
        free(member);
        return NULL;
    }
    snprintf(member->name, sizeof member->name, "%s", name);
    struct member **members = sensor_table->members.items;
    for (size_t i = sensor_table->members.n - 1; i > at; i--) members[i] = members[i - 1];
    return members[at] = member;
}

static void member_free(struct member *member) {
    free(member->waiting.items);
    free(member);
}

/* The position of its first envelope at that time or later. */
static size_t first_from(const struct member *member, int64_t time_seconds) {
    size_t low = 0, high = member->waiting.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (envelope_time(&member->waiting.items[middle].envelope) < time_seconds)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int sensor_table_list(struct sensor_table *sensor_table, const struct text_list *names) {
    for (size_t i = 0; i < names->n; i++) {
        struct member *member = find_or_add(sensor_table, names->items[i]);
        if (!member) return -1;
        sensor_table->n_listed += !member->is_listed;
        member->is_listed = true;
    }
    return 0;
}

int sensor_table_add(struct sensor_table *sensor_table, const struct envelope *envelope, int64_t monotonic_ns,
                     int64_t wall_seconds) {
    struct member *member = find_or_add(sensor_table, envelope->sensor);
    if (!member || ARRAY_RESERVE(&member->waiting, member->waiting.n + 1)) return -1;
    size_t at = first_from(member, envelope_time(envelope) + 1);
    struct arrival *arrival = &member->waiting.items[at];
    memmove(arrival + 1, arrival, (member->waiting.n++ - at) * sizeof *arrival);
    bool is_early = envelope->length_seconds != WINDOW_ALL && envelope->start_seconds <= wall_seconds &&
                    wall_seconds + CLOCK_TOLERANCE_SECONDS < envelope->end_seconds;
    *arrival = (struct arrival){*envelope, monotonic_ns, is_early};
    member->heard_ns = monotonic_ns;
    sensor_table->n_waiting++;
    sensor_table->waiting_bytes += envelope_room_bytes(envelope);
    return 0;
}

void sensor_table_release(struct sensor_table *sensor_table) {
    for (size_t i = 0; i < sensor_table->members.n; i++) member_free(sensor_table->members.items[i]);
    free(sensor_table->members.items);
    *sensor_table = (struct sensor_table){0};
}

bool sensor_table_has(const struct sensor_table *sensor_table, const struct envelope *envelope) {
    const struct member *member = find(sensor_table, envelope->sensor);
    if (!member) return false;
    struct span span =
        member_span(member, (struct round){envelope_time(envelope), envelope_time(envelope) + 1});
    for (size_t i = span.begin; i < span.end; i++) {
        const struct envelope *other = &member->waiting.items[i].envelope;
        if (envelope_is_quiet(envelope) ? envelope_equals(envelope, other)
                                        : !envelope_is_quiet(other) && envelope->identity == other->identity)
            return true;
    }
    return false;
}

bool sensor_table_is_full(const struct sensor_table *sensor_table) {
    return sensor_table->n_waiting >= SENSOR_TABLE_WAITING_MAX ||
           sensor_table->members.n - sensor_table->n_listed >= SENSOR_TABLE_MEMBERS_MAX;
}

void sensor_table_forget_idle(struct sensor_table *sensor_table, int64_t monotonic_ns) {
    bool are_too_many = sensor_table->members.n - sensor_table->n_listed >= SENSOR_TABLE_MEMBERS_MAX;
    size_t n_kept = 0;
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        struct member *member = sensor_table->members.items[i];
        bool is_stale = are_too_many || monotonic_ns - member->heard_ns > IDLE_SECONDS * NS_PER_SECOND;
        if (is_stale && !member->is_listed && member->waiting.n == 0)
            member_free(member);
        else
            sensor_table->members.items[n_kept++] = member;
    }
    sensor_table->members.n = n_kept;
}

bool sensor_table_find_round(const struct sensor_table *sensor_table, int64_t tick_seconds,
                             int64_t from_seconds, struct round *round) {
    int64_t earliest_seconds = INT64_MAX;
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        const struct member *member = sensor_table->members.items[i];
        size_t at = first_from(member, from_seconds);
        if (at < member->waiting.n)
            earliest_seconds = MIN_OF(earliest_seconds, envelope_time(&member->waiting.items[at].envelope));
    }
    if (earliest_seconds == INT64_MAX) return false;
    int64_t start_seconds = earliest_seconds - earliest_seconds % tick_seconds;
    *round = (struct round){start_seconds, start_seconds + tick_seconds};
    return true;
}

struct span member_span(const struct member *member, struct round round) {
    return (struct span){first_from(member, round.start_seconds), first_from(member, round.end_seconds)};
}

const struct arrival *member_quiet_beyond(const struct member *member, struct round round) {
    size_t at = first_from(member, round.end_seconds);
    if (at == member->waiting.n) return NULL;
    const struct arrival *next = &member->waiting.items[at];
    return next->envelope.start_seconds < round.end_seconds ? next : NULL;
}

void sensor_table_remove_round(struct sensor_table *sensor_table, struct round round) {
    for (size_t i = 0; i < sensor_table->members.n; i++) {
        struct member *member = sensor_table->members.items[i];
        struct span span = member_span(member, round);
        if (span.begin == span.end) continue;
        struct arrival *waiting = member->waiting.items;
        for (size_t at = span.begin; at < span.end; at++)
            sensor_table->waiting_bytes -= envelope_room_bytes(&waiting[at].envelope);
        memmove(&waiting[span.begin], &waiting[span.end], (member->waiting.n - span.end) * sizeof *waiting);
        member->waiting.n -= span.end - span.begin;
        sensor_table->n_waiting -= span.end - span.begin;
    }
}
