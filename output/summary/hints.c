#include "output/summary/hints.h"

#include "base/units.h"
#include "output/summary/wording.h"

/* A hint needs this many packets, and one which says that something never came also needs this long. */
enum { EVIDENCE_PACKETS = 32, ABSENCE_EVIDENCE_SECONDS = 60 };

static bool tunnelled(const struct run_totals *totals, const struct settings *settings,
                      struct error *message) {
    const struct decode_counters *decoded = &totals->counters.decoded;
    if (settings->decode.decap || decoded->tunnelled <= decoded->ip_packets / 2) return false;
    error_set(message,
              "%s of the IP packets carry a tunnel, and only its two ends were counted; "
              "add --decap to count the traffic inside",
              units_share(decoded->tunnelled, decoded->ip_packets).text);
    return true;
}

static bool unread_tunnels(const struct run_totals *totals, struct error *message) {
    uint64_t n_unread = totals->counters.decoded.unread_tunnels;
    if (n_unread == 0) return false;
    error_set(
        message,
        "--decap could not read the inside of %s tunnelled packet%s, so only the tunnel's two ends were "
        "counted; "
        "check the snap length, and that the tunnel is not encrypted and is of the kind set for its port",
        units_count(n_unread).text, units_plural(n_unread));
    return true;
}

/* The commonest reason, leaving out the filter, which the user asked for. */
static enum skip_reason main_skip_reason(const struct decode_counters *decoded, bool with_not_ip) {
    enum skip_reason commonest = SKIP_TRUNCATED;
    for (enum skip_reason reason = 0; reason < N_SKIP_REASONS; reason++) {
        bool counts = reason != SKIP_FILTERED && (with_not_ip || reason != SKIP_NOT_IP);
        if (counts && decoded->skipped[reason] > decoded->skipped[commonest]) commonest = reason;
    }
    return commonest;
}

static void describe_skips(const struct decode_counters *decoded, uint64_t n_skipped, enum skip_reason reason,
                           struct error *message) {
    const struct skip_wording *wording = wording_of_skip(reason);
    error_set(message, "skipped %s of %s packet%s as %s%s; %s", units_count(n_skipped).text,
              units_count(decoded->packets).text, units_plural(decoded->packets), wording->state,
              decoded->skipped[reason] < n_skipped ? " or otherwise unreadable" : "", wording->remedy);
}

static uint64_t unfiltered_skips(const struct run_totals *totals) {
    return run_totals_skipped(totals) - totals->counters.decoded.skipped[SKIP_FILTERED];
}

static bool most_skipped(const struct run_totals *totals, struct error *message) {
    const struct decode_counters *decoded = &totals->counters.decoded;
    if (unfiltered_skips(totals) <= decoded->ip_packets) return false;
    describe_skips(decoded, unfiltered_skips(totals), main_skip_reason(decoded, true), message);
    return true;
}

static bool some_skipped(const struct run_totals *totals, struct error *message) {
    const struct decode_counters *decoded = &totals->counters.decoded;
    uint64_t n_unreadable = unfiltered_skips(totals) - decoded->skipped[SKIP_NOT_IP];
    if (n_unreadable == 0 || most_skipped(totals, message)) return false;
    describe_skips(decoded, n_unreadable, main_skip_reason(decoded, false), message);
    return true;
}

static bool all_filtered(const struct run_totals *totals, struct error *message) {
    const struct decode_counters *decoded = &totals->counters.decoded;
    if (totals->is_incomplete) return false; /* As when the filter did not fit the link. */
    if (decoded->packets == 0 || decoded->skipped[SKIP_FILTERED] < decoded->packets) return false;
    error_set(message, "the filter matched no packet; %s", wording_of_skip(SKIP_FILTERED)->remedy);
    return true;
}

static bool none_counted(const struct run_totals *totals, const struct settings *settings,
                         struct error *message) {
    const struct packet_counters *counters = &totals->counters;
    if (counters->decoded.ip_packets == 0 || counters->counted > 0) return false;
    if (settings->detect.dark && counters->outside_dark == counters->decoded.ip_packets)
        error_set(message, "no packet was sent into the --dark space, so none counted; "
                           "give the unused prefixes that this link receives for, or leave --dark out");
    else
        error_set(message, "no packet counted; check --ignore-src and --ignore-dst%s",
                  settings->detect.dark ? " against --dark" : "");
    return true;
}

static bool one_way(const struct run_totals *totals, const struct settings *settings, struct error *message) {
    if (totals->n_one_way_windows == 0 || settings->detect.dark || settings->detect.count == COUNT_ALL)
        return false;
    error_set(message, "the link shows one direction only, "
                       "so silence proves nothing and UDP and ICMP scans are not reported; "
                       "capture both directions, or name unused space with --dark");
    return true;
}

static bool answers_filtered(const struct run_totals *totals, const struct settings *settings,
                             struct error *message) {
    if (!settings->decode.filter || settings->detect.dark || settings->detect.count == COUNT_ALL ||
        totals->has_conversations || totals->counters.counted < settings->detect.scanner_threshold)
        return false;
    error_set(message, "no TCP conversation passed the filter; "
                       "if it removes the answers, busy clients look like scanners, "
                       "so let both directions through, or name unused space with --dark");
    return true;
}

static bool cut_in_transport(const struct run_totals *totals, const struct settings *settings,
                             struct error *message) {
    uint64_t n_cut = totals->counters.decoded.cut_in_transport;
    if (settings->detect.count == COUNT_ALL || n_cut < settings->detect.scanner_threshold) return false;
    error_set(message,
              "the snap length cut %s packet%s before the ports, TCP flags or ICMP type, "
              "so replies look like probes and a victim may be named a scanner; capture 128 bytes or more",
              units_count(n_cut).text, units_plural(n_cut));
    return true;
}

static bool looks_sampled(const struct run_totals *totals, struct error *message) {
    if (!totals->looks_sampled) return false;
    error_set(message, "the traffic looks sampled, or much of it was lost, so silence proves nothing and the "
                       "packet counts are too low; if one packet in N is kept, add --sampling N");
    return true;
}

static bool no_exports(const struct run_totals *totals, struct error *message) {
    const uint64_t *exports = totals->counters.decoded.exports;
    if (exports[EXPORT_DATAGRAMS] || !exports[EXPORT_OTHER_PACKETS]) return false;
    error_set(message,
              "no packet is UDP to --flow-ports; give the collector's port, such as 2055, 4739 or 6343");
    return true;
}

static bool export_fault(const struct run_totals *totals, enum export_count count, struct error *message) {
    static const struct {
        const char *unit, *rest;
    } wordings[N_EXPORT_COUNTS] = {
        [EXPORT_REFUSED] = {"datagram", "came from outside --exporters; add the sender if it is yours"},
        [EXPORT_MALFORMED] = {"datagram",
                              "could not be read to the end; send sFlow 5, NetFlow 5 or 9, or IPFIX, "
                              "and capture it whole and unfragmented"},
        [EXPORT_UNKNOWN_TEMPLATE] = {"set", "of flow records came before the template and did not count; "
                                            "have the exporter repeat its templates every minute"},
        [EXPORT_UNKNOWN_SAMPLING] = {"flow record",
                                     "named a sampler whose rate had not come, so the packet counts "
                                     "may be too low; export the sampler table, or add --sampling N"},
        [EXPORT_SEQUENCE_GAPS] = {"gap", "in the exporters' sequence numbers, so findings may be missing; "
                                         "look for loss on the way from the exporter"},
        [EXPORT_OVER_LIMIT] = {"update", "from exporters did not fit the tables, so records may be lost; "
                                         "name yours with --exporters, or divide them among several sensors"},
    };
    uint64_t n = totals->counters.decoded.exports[count];
    if (n == 0) return false;
    error_set(message, "%s %s%s %s", units_count(n).text, wordings[count].unit, units_plural(n),
              wordings[count].rest);
    return true;
}

static bool high_floor(const struct run_totals *totals, struct error *message) {
    bool scanners = totals->sources.floor_reached_threshold;
    bool hot = totals->destinations.floor_reached_threshold;
    if (!scanners && !hot) return false;
    error_set(message,
              "memory was full and the floor rose to %s, which reaches the threshold, "
              "so %s may be missing; give more --memory or use a shorter --window",
              units_count(scanners ? totals->sources.floor : totals->destinations.floor).text,
              scanners && hot ? "scanners and hot addresses"
                              : finding_types[scanners ? FINDING_SCANNER : FINDING_HOT].many);
    return true;
}

bool hint_describe(enum hint hint, const struct run_totals *totals, const struct settings *settings,
                   struct error *message) {
    switch (hint) {
    case HINT_TUNNELLED: return tunnelled(totals, settings, message);
    case HINT_UNREAD_TUNNELS: return unread_tunnels(totals, message);
    case HINT_MOST_SKIPPED: return most_skipped(totals, message);
    case HINT_ALL_FILTERED: return all_filtered(totals, message);
    case HINT_NONE_COUNTED: return none_counted(totals, settings, message);
    case HINT_ONE_WAY: return one_way(totals, settings, message);
    case HINT_ANSWERS_FILTERED: return answers_filtered(totals, settings, message);
    case HINT_CUT_IN_TRANSPORT: return cut_in_transport(totals, settings, message);
    case HINT_LOOKS_SAMPLED: return looks_sampled(totals, message);
    case HINT_NO_EXPORTS: return no_exports(totals, message);
    case HINT_REFUSED_EXPORTS: return export_fault(totals, EXPORT_REFUSED, message);
    case HINT_MALFORMED_EXPORTS: return export_fault(totals, EXPORT_MALFORMED, message);
    case HINT_UNKNOWN_TEMPLATES: return export_fault(totals, EXPORT_UNKNOWN_TEMPLATE, message);
    case HINT_UNKNOWN_SAMPLING: return export_fault(totals, EXPORT_UNKNOWN_SAMPLING, message);
    case HINT_LOST_EXPORTS: return export_fault(totals, EXPORT_SEQUENCE_GAPS, message);
    case HINT_TOO_MANY_EXPORTERS: return export_fault(totals, EXPORT_OVER_LIMIT, message);
    case HINT_HIGH_FLOOR: return high_floor(totals, message);
    case HINT_SOME_SKIPPED: return some_skipped(totals, message);
    default: return false;
    }
}

static void check(struct hints *hints, enum hint hint, const struct run_totals *totals,
                  const struct settings *settings) {
    struct error message;
    if (hints->said[hint] || !hint_describe(hint, totals, settings, &message)) return;
    hints->said[hint] = true;
    notify(hints->notifier, NOTICE_WARNING, "%s", message.text);
}

static bool is_about_absence(enum hint hint) {
    return hint == HINT_MOST_SKIPPED || hint == HINT_ALL_FILTERED || hint == HINT_NONE_COUNTED ||
           hint == HINT_ANSWERS_FILTERED || hint == HINT_NO_EXPORTS;
}

void hints_check_so_far(struct hints *hints, const struct run_totals *totals,
                        const struct settings *settings) {
    const struct decode_counters *decoded = &totals->counters.decoded;
    if (decoded->packets < EVIDENCE_PACKETS && !decoded->exports[EXPORT_DATAGRAMS]) return;
    bool is_brief = run_totals_span_seconds(totals) < ABSENCE_EVIDENCE_SECONDS;
    for (enum hint hint = 0; hint < N_HINTS; hint++)
        if (!is_brief || !is_about_absence(hint)) check(hints, hint, totals, settings);
}

void hints_check_run(struct hints *hints, const struct run_totals *totals, const struct settings *settings) {
    for (enum hint hint = 0; hint < N_HINTS; hint++) check(hints, hint, totals, settings);
}
