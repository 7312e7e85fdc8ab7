#include "output/results/text.h"

#include "base/units.h"
#include "output/summary/wording.h"

#include <math.h>

enum { LABEL_COLUMNS = 12 };

struct text_report {
    struct buffer *out;
    const struct run_summary *summary;
    const struct settings *settings;
    const struct terminal *terminal;
};

/* Starts a line of the summary, and returns where to write the rest. */
static struct buffer *begin_line(const struct text_report *report, const char *label) {
    buffer_add(report->out, "\n");
    terminal_add_styled(report->out, report->terminal, STYLE_FAINT, label);
    buffer_add_repeated(report->out, ' ', LABEL_COLUMNS - strlen(label));
    return report->out;
}

static void add_packets(const struct text_report *report, const struct packet_counters *counters) {
    buffer_printf(begin_line(report, "Packets"), "%s (%s)", units_count(counters->decoded.packets).text,
                  units_bytes(counters->decoded.wire_bytes).text);
    if (counters->counted < counters->decoded.packets)
        buffer_printf(report->out, ", of which %s counted", units_count(counters->counted).text);

    const uint64_t *exports = counters->decoded.exports;
    if (decode_counters_have_exports(&counters->decoded))
        buffer_printf(begin_line(report, "Flows"), "%s record%s in %s datagram%s",
                      units_count(exports[EXPORT_RECORDS]).text, units_plural(exports[EXPORT_RECORDS]),
                      units_count(exports[EXPORT_DATAGRAMS]).text, units_plural(exports[EXPORT_DATAGRAMS]));
    if (exports[EXPORT_NO_ADDRESSES] > 0)
        buffer_printf(report->out, ", and %s without IP addresses",
                      units_count(exports[EXPORT_NO_ADDRESSES]).text);
    if (counters->decoded.sampling > 1)
        buffer_printf(begin_line(report, "Sampling"),
                      "1 in %s: packets and bytes are multiplied, peers are not",
                      units_count(counters->decoded.sampling).text);
}

static void add_rate(const struct text_report *report, const struct decode_counters *decoded,
                     double seconds) {
    static const char *const prefixes[] = {"", "k", "M", "G", "T"};
    double packet_rate = (double)decoded->packets / seconds;
    double bit_rate = 8 * (double)decoded->wire_bytes / seconds;
    size_t power = 0;
    for (; bit_rate >= 999.5 && power < COUNT_OF(prefixes) - 1; power++) bit_rate /= 1000;
    struct buffer *out = begin_line(report, "Rate");
    if (packet_rate >= 10)
        buffer_add(out, units_count((uint64_t)llround(packet_rate)).text);
    else
        buffer_printf(out, "%.2g", packet_rate);
    buffer_printf(out, " packets/s, %.3g %sbit/s", bit_rate, prefixes[power]);
}

static void add_windows(const struct text_report *report, uint64_t n_windows,
                        const struct window_lengths *lengths) {
    struct buffer *out = begin_line(report, "Windows");
    if (lengths->seconds[0] == WINDOW_ALL)
        buffer_add(out, "the whole run");
    else
        buffer_printf(out, "%s of %s", units_count(n_windows).text, units_window(lengths->seconds[0]).text);
    for (size_t i = 1; i < lengths->n; i++)
        buffer_printf(out, "%s%s", i == 1 ? ", merged into " : ", ", units_window(lengths->seconds[i]).text);
}

static void add_rules(const struct text_report *report, const struct run_totals *totals) {
    wording_add_threshold(begin_line(report, "Thresholds"), &totals->sources);
    buffer_add(report->out, " peers for a scanner, ");
    wording_add_threshold(report->out, &totals->destinations);
    buffer_add(report->out, " for a hot address");

    uint64_t n_excused = totals->sources.excused + totals->destinations.excused;
    if (n_excused > 0)
        buffer_printf(begin_line(report, "Excused"), "%s busy address%s with ordinary traffic%s",
                      units_count(n_excused).text, n_excused == 1 ? "" : "es",
                      totals->n_windows > 1 ? " (the most in one window)" : "");
    const struct top_list *excused = &report->summary->excused;
    if (excused->n == 0) return;
    buffer_add(begin_line(report, ""), "such as ");
    for (size_t i = 0; i < MIN_OF(MIN_OF(excused->n, n_excused), RUNNERS_UP_MAX); i++)
        buffer_printf(report->out, "%s%s", i ? ", " : "", excused->entries[i].name);
    buffer_add(report->out, "; pairwatch explain says why");
}

static void add_losses(const struct text_report *report, const struct run_totals *totals) {
    const struct packet_counters *counters = &totals->counters;
    if (run_totals_skipped(totals) > 0)
        wording_add_skipped(begin_line(report, "Skipped"), &counters->decoded);
    if (counters->late > 0)
        buffer_printf(begin_line(report, "Late"), "%s counted outside their own window",
                      units_count(counters->late).text);
    if (counters->dropped > 0 && report->settings->decode.reads_flows)
        buffer_printf(begin_line(report, "Dropped"), "%s datagram%s lost at a full socket",
                      units_count(counters->dropped).text, units_plural(counters->dropped));
    else if (counters->dropped > 0)
        buffer_printf(begin_line(report, "Dropped"), "%s (%s) lost by the kernel or the card",
                      units_count(counters->dropped).text,
                      units_share(counters->dropped, counters->dropped + counters->decoded.packets).text);
    if (totals->sources.floor > 0 || totals->destinations.floor > 0)
        buffer_printf(begin_line(report, "Floors"),
                      "memory was full: a source may lack %s peers, a destination %s",
                      units_count(totals->sources.floor).text, units_count(totals->destinations.floor).text);
}

static void add_summary(const struct text_report *report, const struct ranking_list *list) {
    const struct run_totals *totals = &report->summary->totals;
    add_packets(report, &totals->counters);
    if (totals->counters.last_ns != 0) wording_add_span(begin_line(report, "Time"), totals);
    /* Exports come in bursts, so a short run of them tells no rate. */
    if (run_totals_span_seconds(totals) >= (totals->counters.decoded.exports[EXPORT_RECORDS] ? 60 : 0.001))
        add_rate(report, &totals->counters.decoded, run_totals_span_seconds(totals));
    add_windows(report, totals->n_windows, &report->settings->detect.windows);
    add_rules(report, totals);
    add_losses(report, totals);
    if (list->n_left_out > 0)
        buffer_printf(begin_line(report, "Left out"),
                      "%s findings with the fewest peers; --format csv lists all",
                      units_count(list->n_left_out).text);
    buffer_add(report->out, "\n");
}

static void add_advice(const struct text_report *report) {
    const struct run_totals *totals = &report->summary->totals;
    const struct detect_settings *detect = &report->settings->detect;
    if (totals->counters.counted == 0) return; /* A hint says why. */
    buffer_add(report->out, "\nTo look harder, try\n");
    buffer_add(report->out, detect->gamma > 0 ? "  a lower --gamma\n"
                                              : "  a lower --scanner-threshold or --hot-threshold\n");
    if (totals->n_windows > 1 && detect->windows.seconds[detect->windows.n - 1] != WINDOW_ALL)
        buffer_add(report->out, "  --window all, for slow scans\n");
    if (totals->sources.excused > 0) buffer_add(report->out, "  --count all, to excuse no one\n");
    if (!detect->dark && !detect->home)
        buffer_add(report->out,
                   "  --home or --dark with your prefixes, so that probes to unused addresses weigh more\n");
}

static void add_report(const struct text_report *report, bool with_tables) {
    const struct run_totals *totals = &report->summary->totals;
    if (totals->n_windows == 0) {
        buffer_add(report->out, "No packets, so nothing to report.\n");
        return;
    }
    struct ranking_list list = ranking_sort(report->summary->ranking, ROWS_ALL);
    terminal_set_style(report->out, report->terminal, STYLE_STRONG);
    wording_add_verdict(report->out, &list);
    terminal_set_style(report->out, report->terminal, STYLE_PLAIN);
    buffer_add(report->out, "\n");
    if (list.n_rows == 0) {
        text_add_runners_up(report->out, report->summary, report->terminal);
        add_advice(report);
    } else if (with_tables) {
        text_add_findings(report->out, &list, totals, report->settings, report->terminal);
    }
    add_summary(report, &list);
}

void text_add_report(struct buffer *out, const struct run_summary *summary, const struct settings *settings,
                     const struct terminal *terminal) {
    add_report(&(struct text_report){out, summary, settings, terminal}, true);
}

void text_add_ending(struct buffer *out, const struct run_summary *summary, const struct settings *settings,
                     const struct terminal *terminal) {
    if (summary->totals.n_windows > 0) buffer_add(out, "\n");
    add_report(&(struct text_report){out, summary, settings, terminal}, false);
}
