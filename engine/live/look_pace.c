#include "engine/live/look_pace.h"

enum {
    CONFIRMATION_MS = 400, /* Longer than most round trips. */
    /* A pause is this many times as long as its look. Flow records are already late by their exporter's
       timeouts. */
    PAUSE_FACTOR = 20,
    FLOW_PAUSE_FACTOR = 100,
    PAUSE_SECONDS_MAX = 15,
};

/* However often the cores are merged, a look that confirms findings leaves their answers time to arrive. Only
 * one such look in a row skips the pause, since on a busy link each finds more to confirm. */
void look_pace_note(struct look_pace *pace, struct look look) {
    int64_t factor = look.reads_flows ? FLOW_PAUSE_FACTOR : PAUSE_FACTOR;
    int64_t pause_ns = MIN_OF(look.duration_ns * factor, PAUSE_SECONDS_MAX * NS_PER_SECOND);
    pace->is_confirming =
        look.has_unconfirmed && !look.reads_flows && (look.was_urgent || !pace->is_confirming);
    pace->earliest_ns = look.merged_ns + (look.has_unconfirmed ? CONFIRMATION_MS * NS_PER_MS : 0);
    pace->next_ns = MAX_OF(pace->earliest_ns, look.merged_ns + (pace->is_confirming ? 0 : pause_ns));
}
