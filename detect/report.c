#include "detect/report.h"

void packet_counters_add(struct packet_counters *to, const struct packet_counters *more) {
    if (more->last_ns) {
        to->first_ns = to->last_ns ? MIN_OF(to->first_ns, more->first_ns) : more->first_ns;
        to->last_ns = MAX_OF(to->last_ns, more->last_ns);
    }
    to->decoded.packets += more->decoded.packets;
    to->decoded.wire_bytes += more->decoded.wire_bytes;
    to->decoded.ip_packets += more->decoded.ip_packets;
    to->decoded.tunnelled += more->decoded.tunnelled;
    to->decoded.cut_in_transport += more->decoded.cut_in_transport;
    to->decoded.unread_tunnels += more->decoded.unread_tunnels;
    for (size_t reason = 0; reason < N_SKIP_REASONS; reason++)
        to->decoded.skipped[reason] += more->decoded.skipped[reason];
    to->counted += more->counted;
    to->outside_dark += more->outside_dark;
    to->dropped += more->dropped;
    to->late += more->late;
}
