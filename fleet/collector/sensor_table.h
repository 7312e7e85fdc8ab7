/* The sensors that a collector knows, and the parcels of each that wait to be reported. It holds no bytes of
 * theirs. A round is one tick of the collector's: the parcels in it are merged and reported together.
 * Ownership: all zeros is an empty roster.
 * Threads: one at a time. */
#pragma once

#include "fleet/envelope.h"

struct arrival {
    struct parcel parcel;
    int64_t monotonic_ns;
    bool is_early; /* It came while its window was running, so its sensor had stopped and may send more. */
};

struct member {
    char name[SENSOR_NAME_MAX + 1];
    bool is_listed;                   /* In --sensors. */
    ARRAY_OF(struct arrival) waiting; /* By parcel_time(). */
    int64_t heard_ns;

    /* Its next snapshot's header, or its last; empty before the first. See election.h. */
    struct snapshot_header ballot;

    /* See roll_call.h. The times are the ends of rounds, or 0. */
    bool is_present;
    int64_t present_until_seconds, missing_until_seconds;
};

struct roster {
    ARRAY_OF(struct member *) members; /* By name. */
    size_t n_listed, n_waiting;
    uint64_t waiting_bytes;
};

/* Past these a roster is full, and rounds are to be closed. It takes more all the same. */
enum { ROSTER_MEMBERS_MAX = 16384, ROSTER_WAITING_MAX = 1 << 18 };

/* The time that decides a parcel's round. A quiet one may span many, and stays until the last. */
static inline int64_t parcel_time(const struct parcel *parcel) {
    return parcel_is_quiet(parcel) ? parcel->end_seconds - 1 : parcel->start_seconds;
}

/* These two return -1 for want of memory. */
int roster_list(struct roster *roster, const struct text_list *names);
int roster_add(struct roster *roster, const struct parcel *parcel, int64_t monotonic_ns,
               int64_t wall_seconds);

void roster_release(struct roster *roster);

/* Whether it is waiting: a snapshot in any encoding, or the same quiet stretch. */
bool roster_has(const struct roster *roster, const struct parcel *parcel);

bool roster_is_full(const struct roster *roster);

/* Forgets the unlisted sensors with nothing waiting: after a day of silence, or if there are too many. */
void roster_forget_idle(struct roster *roster, int64_t monotonic_ns);

struct round {
    int64_t start_seconds, end_seconds;
};

/* The first round at `from_seconds` or later that has a parcel. A tick may be WINDOW_ALL. */
bool roster_find_round(const struct roster *roster, int64_t tick_seconds, int64_t from_seconds,
                       struct round *round);

/* Positions in a member's `waiting`. */
struct span {
    size_t begin, end;
};

struct span member_span(const struct member *member, struct round round);

/* The quiet parcel that waits for a later round and reaches back into this one, or NULL. */
const struct arrival *member_quiet_beyond(const struct member *member, struct round round);

void roster_remove_round(struct roster *roster, struct round round);
