#include "output/summary/wording.h"

#include "base/units.h"

const struct skip_wording *wording_of_skip(enum skip_reason reason) {
    static const struct skip_wording wordings[] = {
        [SKIP_NOT_IP] = {"not IP", "unless they are ARP, check that this is the right link"},
        [SKIP_FILTERED] = {"filtered out", "check --filter, and put \"vlan and\" first if frames are tagged"},
        [SKIP_TRUNCATED] = {"cut short", "capture with a longer snap length, such as tcpdump -s 128"},
        [SKIP_BAD_HEADER] = {"malformed", "check that the capture states its true link type"},
        [SKIP_UNKNOWN_LINK] = {"of an unknown link type",
                               "capture on an Ethernet, raw IP or \"any\" interface"},
        [SKIP_ENCRYPTED] = {"encrypted", "capture where the link is in the clear, or decrypt the file first"},
        [SKIP_TOO_MANY_LAYERS] = {"nested too deeply", "capture nearer to where the tunnels end"},
    };
    _Static_assert(COUNT_OF(wordings) == N_SKIP_REASONS, "every reason needs its words");
    return &wordings[reason];
}

void wording_add_verdict(struct buffer *out, const struct ranking_list *list) {
    const size_t *n_by_type = list->n_by_type;
    size_t n_types_left = 0;
    for (size_t type = 0; type < N_FINDING_TYPES; type++) n_types_left += n_by_type[type] > 0;
    if (n_types_left == 0) buffer_add(out, "No scanners or hot addresses");
    if (list->n_left_out > 0) buffer_add(out, "At least ");
    for (enum finding_type type = 0; type < N_FINDING_TYPES; type++) {
        if (n_by_type[type] == 0) continue;
        const struct finding_type_info *info = &finding_types[type];
        buffer_printf(out, "%s %s", units_count(n_by_type[type]).text,
                      n_by_type[type] == 1 ? info->one : info->many);
        if (--n_types_left > 0) buffer_add(out, n_types_left == 1 ? " and " : ", ");
    }
}

void wording_add_detail(struct buffer *out, const char *before, const struct finding *finding) {
    if (finding->has_target) {
        struct prefix target = finding_target(finding);
        buffer_printf(out, "%s%s ports of ", before, units_count(finding->reason.count).text);
        buffer_add_prefix(out, &target);
    } else if (finding->type == FINDING_FLOOD) {
        buffer_printf(out, "%s%s, up to %s packets/s", before, flood_kind_name(finding->flood_kind),
                      units_count(finding->peak.packets).text);
    }
}

void wording_add_skipped(struct buffer *out, const struct decode_counters *counters) {
    const char *separator = "";
    for (enum skip_reason reason = 0; reason < N_SKIP_REASONS; reason++) {
        if (counters->skipped[reason] == 0) continue;
        buffer_printf(out, "%s%s %s", separator, units_count(counters->skipped[reason]).text,
                      wording_of_skip(reason)->state);
        separator = ", ";
    }
}

void wording_add_threshold(struct buffer *out, const struct side_totals *side) {
    if (side->threshold_min < side->threshold_max)
        buffer_printf(out, "%s to ", units_count(side->threshold_min).text);
    buffer_add(out, units_count(side->threshold_max).text);
}

void wording_add_span(struct buffer *out, const struct run_totals *totals) {
    struct unit_text first = units_date_time(totals->counters.first_ns / NS_PER_SECOND);
    struct unit_text last = units_date_time(totals->counters.last_ns / NS_PER_SECOND);
    bool same_day = memcmp(first.text, last.text, UNITS_CLOCK_OFFSET) == 0;
    buffer_add(out, first.text);
    if (strcmp(first.text, last.text) != 0)
        buffer_printf(out, " to %s", last.text + (same_day ? UNITS_CLOCK_OFFSET : 0));
    buffer_printf(out, " UTC (%s)", units_duration(run_totals_span_seconds(totals)).text);
}
