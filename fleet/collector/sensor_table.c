#include "fleet/collector/sensor_table.h"

#include <stdio.h>
#include <stdlib.h>

enum { IDLE_SECONDS = 86400, CLOCK_TOLERANCE_SECONDS = 2 };

/* Where the member is, or belongs. */
static size_t place_of(const struct roster *roster, const char *name) {
    size_t low = 0, high = roster->members.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (strcmp(roster->members.items[middle]->name, name) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct member *find(const struct roster *roster, const char *name) {
    size_t at = place_of(roster, name);
    bool is_there = at < roster->members.n && strcmp(roster->members.items[at]->name, name) == 0;
    return is_there ? roster->members.items[at] : NULL;
}

static struct member *find_or_add(struct roster *roster, const char *name) {
    struct member *member = find(roster, name);
    if (member) return member;
    size_t at = place_of(roster, name);
    member = calloc(1, sizeof *member);
    /* NOLINTNEXTLINE(bugprone-sizeof-expression): the items are pointers. */
    if (!member || ARRAY_PUSH(&roster->members, member)) {
        free(member);
        return NULL;
    }
    snprintf(member->name, sizeof member->name, "%s", name);
    struct member **members = roster->members.items;
    for (size_t i = roster->members.n - 1; i > at; i--) members[i] = members[i - 1];
    return members[at] = member;
}

static void member_free(struct member *member) {
    free(member->waiting.items);
    free(member);
}

/* The position of its first parcel at that time or later. */
static size_t first_from(const struct member *member, int64_t time_seconds) {
    size_t low = 0, high = member->waiting.n;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (parcel_time(&member->waiting.items[middle].parcel) < time_seconds)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

int roster_list(struct roster *roster, const struct text_list *names) {
    for (size_t i = 0; i < names->n; i++) {
        struct member *member = find_or_add(roster, names->items[i]);
        if (!member) return -1;
        roster->n_listed += !member->is_listed;
        member->is_listed = true;
    }
    return 0;
}

int roster_add(struct roster *roster, const struct parcel *parcel, int64_t monotonic_ns,
               int64_t wall_seconds) {
    struct member *member = find_or_add(roster, parcel->sensor);
    if (!member || ARRAY_RESERVE(&member->waiting, member->waiting.n + 1)) return -1;
    size_t at = first_from(member, parcel_time(parcel) + 1);
    struct arrival *arrival = &member->waiting.items[at];
    memmove(arrival + 1, arrival, (member->waiting.n++ - at) * sizeof *arrival);
    bool is_early = parcel->length_seconds != WINDOW_ALL && parcel->start_seconds <= wall_seconds &&
                    wall_seconds + CLOCK_TOLERANCE_SECONDS < parcel->end_seconds;
    *arrival = (struct arrival){*parcel, monotonic_ns, is_early};
    member->heard_ns = monotonic_ns;
    roster->n_waiting++;
    roster->waiting_bytes += parcel_room_bytes(parcel);
    return 0;
}

void roster_release(struct roster *roster) {
    for (size_t i = 0; i < roster->members.n; i++) member_free(roster->members.items[i]);
    free(roster->members.items);
    *roster = (struct roster){0};
}

bool roster_has(const struct roster *roster, const struct parcel *parcel) {
    const struct member *member = find(roster, parcel->sensor);
    if (!member) return false;
    struct span span = member_span(member, (struct round){parcel_time(parcel), parcel_time(parcel) + 1});
    for (size_t i = span.begin; i < span.end; i++) {
        const struct parcel *other = &member->waiting.items[i].parcel;
        if (parcel_is_quiet(parcel) ? parcel_equals(parcel, other)
                                    : !parcel_is_quiet(other) && parcel->identity == other->identity)
            return true;
    }
    return false;
}

bool roster_is_full(const struct roster *roster) {
    return roster->n_waiting >= ROSTER_WAITING_MAX ||
           roster->members.n - roster->n_listed >= ROSTER_MEMBERS_MAX;
}

void roster_forget_idle(struct roster *roster, int64_t monotonic_ns) {
    bool are_too_many = roster->members.n - roster->n_listed >= ROSTER_MEMBERS_MAX;
    size_t n_kept = 0;
    for (size_t i = 0; i < roster->members.n; i++) {
        struct member *member = roster->members.items[i];
        bool is_stale = are_too_many || monotonic_ns - member->heard_ns > IDLE_SECONDS * NS_PER_SECOND;
        if (is_stale && !member->is_listed && member->waiting.n == 0)
            member_free(member);
        else
            roster->members.items[n_kept++] = member;
    }
    roster->members.n = n_kept;
}

bool roster_find_round(const struct roster *roster, int64_t tick_seconds, int64_t from_seconds,
                       struct round *round) {
    int64_t earliest_seconds = INT64_MAX;
    for (size_t i = 0; i < roster->members.n; i++) {
        const struct member *member = roster->members.items[i];
        size_t at = first_from(member, from_seconds);
        if (at < member->waiting.n)
            earliest_seconds = MIN_OF(earliest_seconds, parcel_time(&member->waiting.items[at].parcel));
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
    return next->parcel.start_seconds < round.end_seconds ? next : NULL;
}

void roster_remove_round(struct roster *roster, struct round round) {
    for (size_t i = 0; i < roster->members.n; i++) {
        struct member *member = roster->members.items[i];
        struct span span = member_span(member, round);
        if (span.begin == span.end) continue;
        struct arrival *waiting = member->waiting.items;
        for (size_t at = span.begin; at < span.end; at++)
            roster->waiting_bytes -= parcel_room_bytes(&waiting[at].parcel);
        memmove(&waiting[span.begin], &waiting[span.end], (member->waiting.n - span.end) * sizeof *waiting);
        member->waiting.n -= span.end - span.begin;
        roster->n_waiting -= span.end - span.begin;
    }
}
