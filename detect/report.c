#include "detect/report.h"

void packet_counters_add(struct packet_counters *to, const struct packet_counters *more) {
    if (more->last_ns) {
        to->first_ns = to->last_ns ? MIN_OF(to->first_ns, more->first_ns) : more->first_ns;
        to->last_ns = MAX_OF(to->last_ns, more->last_ns);
    }
    decode_counters_add(&to->decoded, &more->decoded, 1);
    to->counted += more->counted;
    to->outside_dark += more->outside_dark;
    to->dropped += more->dropped;
    to->late += more->late;
}
