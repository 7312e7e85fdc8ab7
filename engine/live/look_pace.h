/* When to look for early findings. A look reads the whole window, so a costly one is followed by a pause.
 * Times are on the monotonic clock. All zeros lets the first look begin at once. */
#pragma once

#include "base/clock.h"

struct look_pace {
    int64_t earliest_ns; /* For an urgent look, */
    int64_t next_ns;     /* and for any other. */
    bool is_confirming;  /* The next look confirms findings, and so follows without a pause. */
};

struct look {
    int64_t merged_ns, duration_ns;
    bool was_urgent, has_unconfirmed, reads_flows;
};

static inline bool look_pace_allows(const struct look_pace *pace, int64_t merged_ns, bool is_urgent) {
    return merged_ns >= (is_urgent ? pace->earliest_ns : pace->next_ns);
}

static inline void look_pace_end_pause(struct look_pace *pace) {
    pace->next_ns = pace->earliest_ns;
}

void look_pace_note(struct look_pace *pace, struct look look);
