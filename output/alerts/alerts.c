#include "output/alerts/alerts.h"

#include "base/clock.h"
#include "output/alerts/program.h"
#include "output/alerts/recent_alerts.h"
#include "output/owner.h"
#include "output/syslog/line.h"
#include "output/syslog/receiver.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { LINE_ROOM_BYTES = 8192, PROGRAM_CLOSING_MS = 3000, PROGRAM_GRACE_MS = 3000 };

struct alerts {
    enum alert_channel channel;
    char program_path[PATH_MAX];
    struct syslog_settings settings; /* Of the receiver, only the scheme. */
    struct notifier notifier;
    enum command command;
    char host[HOST_NAME_MAX + 1];
    struct send_queue *queue;
    struct recent_alerts *recent_alerts;
    struct buffer line;
    _Atomic uint64_t suppressed, held_back;
    uint64_t resets;

    double tokens; /* The rate limit is a token bucket, and an alert takes one. */
    int64_t refilled_seconds;
    int64_t next_send_ns; /* When `replay` or `merge` may send its next alert. */
};

static const struct send_queue_options queue_for_live = {
    .noun = "alerts",
    .capacity_bytes = ALERTS_CAPACITY_BYTES,
    .stalled_ms = 2000,
    .absent_ms = 300,
    .closing_ms = 5000,
};

static const struct send_queue_options queue_for_files = {
    .noun = "alerts",
    .capacity_bytes = ALERTS_CAPACITY_BYTES,
    .is_lossless = true,
    .stalled_ms = 10000,
    .absent_ms = 3000,
    .loss_is_failure = true,
};

static void take_settings(struct alerts *alerts, const struct settings *settings) {
    alerts->settings = settings->syslog;
    alerts->settings.receiver = (struct endpoint){.scheme = settings->syslog.receiver.scheme};
    if (command_runs_on_files(settings->command) &&
        !settings_given(settings, &settings->syslog.rate_per_second))
        alerts->settings.rate_per_second = 0;
    if (alerts->channel == ALERTS_TO_PROGRAM) {
        alerts->settings.rate_per_second = 0;
        snprintf(alerts->program_path, sizeof alerts->program_path, "%s", settings->response.program_path);
    }
    gethostname(alerts->host, sizeof alerts->host - 1);
    tzset();
}

static struct send_queue_options queue_options(enum alert_channel channel, const struct settings *settings) {
    struct send_queue_options options =
        command_runs_on_files(settings->command) ? queue_for_files : queue_for_live;
    if (channel == ALERTS_TO_SYSLOG) return options;
    options.stalled_ms = options.absent_ms = settings->response.program_timeout_ms + PROGRAM_GRACE_MS;
    options.closing_ms = PROGRAM_CLOSING_MS;
    return options;
}

static int create_transport(struct transport **out, enum alert_channel channel,
                            const struct settings *settings, struct error *err) {
    if (channel == ALERTS_TO_SYSLOG) return receiver_create(out, &settings->syslog.receiver, err);
    return program_create(out, settings->response.program_path, settings->response.program_timeout_ms, err);
}

int alerts_open(struct alerts **out, enum alert_channel channel, const struct settings *settings,
                const struct notifier *notifier, struct error *err) {
    struct alerts *alerts = calloc(1, sizeof *alerts);
    if (alerts) alerts->recent_alerts = recent_alerts_create(settings->detect.seed);
    /* With this room in hand, writing a line cannot fail. */
    if (!alerts || !alerts->recent_alerts || !buffer_room(&alerts->line, LINE_ROOM_BYTES)) {
        alerts_close(alerts);
        return error_set(err, "no memory for alerts; lower --memory");
    }
    alerts->channel = channel;
    alerts->notifier = *notifier;
    alerts->command = settings->command;
    alerts->tokens = (double)UINT64_MAX;
    take_settings(alerts, settings);

    struct transport *transport;
    struct send_queue_options options = queue_options(channel, settings);
    if (create_transport(&transport, channel, settings, err) ||
        send_queue_open(&alerts->queue, &options, transport, notifier, err)) {
        alerts_close(alerts);
        return -1;
    }
    *out = alerts;
    return 0;
}

int alerts_reopen(struct alerts *alerts, const struct settings *settings, struct error *err) {
    /* A new transport would kill the run that is under way. */
    if (alerts->channel == ALERTS_TO_SYSLOG ||
        strcmp(alerts->program_path, settings->response.program_path) != 0) {
        struct transport *transport;
        if (create_transport(&transport, alerts->channel, settings, err)) return -1;
        send_queue_redirect(alerts->queue, transport);
    }
    take_settings(alerts, settings);
    return 0;
}

/* Suppression. The history has the last alert for each type and address. For each window length it also has
 * the last early finding, since the final one may come long after --suppress has run out. */

static struct recent_alerts_key alert_key(const struct finding *finding) {
    return (struct recent_alerts_key){finding->address, finding->type, 0};
}

static struct recent_alerts_key early_key(const struct finding *finding,
                                          const struct window_summary *window) {
    return (struct recent_alerts_key){finding->address, finding->type, (uint32_t)window->length_seconds};
}

/* A window is known by its start, but that of `--window all` can move back when an earlier packet comes. */
static struct recent_alerts_record early_record(const struct finding *finding,
                                                const struct window_summary *window) {
    return (struct recent_alerts_record){window->length_seconds == WINDOW_ALL ? 0 : window->start_seconds,
                                         finding->peers};
}

static uint64_t seconds_apart(int64_t a, int64_t b) {
    return (uint64_t)MAX_OF(a, b) - (uint64_t)MIN_OF(a, b);
}

static bool is_covered(const struct recent_alerts *recent_alerts, struct recent_alerts_key key,
                       struct recent_alerts_record now, int64_t span_seconds) {
    const struct recent_alerts_record *earlier = recent_alerts_find(recent_alerts, &key);
    return earlier && seconds_apart(now.seconds, earlier->seconds) < (uint64_t)span_seconds &&
           now.peers / ALERTS_GROWTH_FACTOR < earlier->peers;
}

static bool is_suppressed(const struct alerts *alerts, const struct finding *finding,
                          const struct window_summary *window, int64_t found_seconds) {
    struct recent_alerts_record alert = {found_seconds, finding->peers};
    return is_covered(alerts->recent_alerts, alert_key(finding), alert, alerts->settings.suppress_seconds) ||
           is_covered(alerts->recent_alerts, early_key(finding, window), early_record(finding, window), 1);
}

static void remember(struct alerts *alerts, const struct finding *finding, const struct report *report,
                     int64_t found_seconds) {
    struct recent_alerts_key key = alert_key(finding);
    recent_alerts_store(alerts->recent_alerts, &key,
                        (struct recent_alerts_record){found_seconds, finding->peers});
    if (report->final) return;
    key = early_key(finding, &report->window);
    recent_alerts_store(alerts->recent_alerts, &key, early_record(finding, &report->window));
}

/* Nobody knows which alerts were acted on when a receiver reset the connection, or the program failed. */
static void forget_after_reset(struct alerts *alerts) {
    uint64_t resets = send_queue_get_counters(alerts->queue).resets;
    if (resets != alerts->resets) recent_alerts_clear(alerts->recent_alerts);
    alerts->resets = resets;
}

/* The rate limit. */

static void refill_tokens(struct alerts *alerts, const struct window_summary *window, int64_t now_seconds) {
    uint64_t burst_seconds = ALERTS_BURST_SECONDS;
    if (alerts->command == COMMAND_COLLECT) /* It learns all of a window's findings at once. */
        burst_seconds = MAX_OF(burst_seconds, seconds_apart(window->start_seconds, window->end_seconds));
    double rate = (double)alerts->settings.rate_per_second;
    double earned = rate * MAX_OF((double)now_seconds - (double)alerts->refilled_seconds, 0.0);
    alerts->tokens = MIN_OF(alerts->tokens + earned, rate * (double)burst_seconds);
    alerts->refilled_seconds = now_seconds;
}

static void wait_to_send(struct alerts *alerts) {
    int64_t now_ns = clock_monotonic_ns();
    alerts->next_send_ns = MAX_OF(alerts->next_send_ns, now_ns - NS_PER_SECOND);
    alerts->next_send_ns += (int64_t)((uint64_t)NS_PER_SECOND / alerts->settings.rate_per_second);
    struct timespec until = clock_timespec(alerts->next_send_ns);
    while (clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &until, NULL) == EINTR) continue;
}

static bool passes_rate_limit(struct alerts *alerts) {
    if (alerts->settings.rate_per_second == 0) return true;
    if (command_runs_on_files(alerts->command)) {
        wait_to_send(alerts);
        return true;
    }
    if (alerts->tokens < 1) return false;
    alerts->tokens--;
    return true;
}

static bool queue_line(struct alerts *alerts) {
    bool is_queued = send_queue_put(alerts->queue, alerts->line.bytes, alerts->line.length);
    alerts->line.length = 0;
    return is_queued;
}

static void report_held_back(struct alerts *alerts, const struct line_header *header, uint64_t n_alerts) {
    if (alerts->held_back == 0)
        notify(&alerts->notifier, NOTICE_WARNING,
               "syslog: held back %" PRIu64 " alerts over the limit of %" PRIu64 " a second, "
               "and will count any more in type=held_back lines; raise --syslog-rate or the thresholds",
               n_alerts, alerts->settings.rate_per_second);
    alerts->held_back += n_alerts;
    line_add_held_back(&alerts->line, header, n_alerts);
    queue_line(alerts);
}

/* The most severe first, so that it is never a flood that the rate limit holds back for a crowd of scanners.
 * NULL comes before the first and after the last. */
static const struct finding *next_by_severity(const struct report *report, const struct finding *last) {
    const struct finding *end = report->findings + report->n_findings,
                         *next = last ? last + 1 : report->findings;
    for (int severity = last ? finding_types[last->type].severity : SEVERITY_MAX; severity >= 0;
         severity--, next = report->findings)
        for (; next < end; next++)
            if (finding_types[next->type].severity == severity) return next;
    return NULL;
}

void alerts_send(struct alerts *alerts, const struct report *report, const struct settings *settings) {
    if (report->n_findings == 0) return;
    struct line_origin origin = {alerts->host, getpid(), clock_wall_ns()};
    struct line_header header = line_make_header(&alerts->settings, &origin);
    /* Only `live` makes early findings, and it runs on the wall clock. */
    int64_t found_seconds = report->final ? report->window.end_seconds : origin.unix_ns / NS_PER_SECOND;
    struct finding_context context = finding_context_of(report, settings);
    forget_after_reset(alerts);
    refill_tokens(alerts, &report->window, found_seconds);

    uint64_t n_held_back = 0;
    for (const struct finding *finding = NULL; (finding = next_by_severity(report, finding));) {
        if (!finding_may_alert(finding, &settings->response)) continue;
        if (is_suppressed(alerts, finding, &report->window, found_seconds)) {
            alerts->suppressed++;
        } else if (!passes_rate_limit(alerts)) {
            n_held_back++;
        } else {
            if (alerts->channel == ALERTS_TO_SYSLOG)
                line_add_finding(&alerts->line, &header, finding, &report->window, found_seconds, &context);
            else
                finding_add_line(&alerts->line, RECORD_JSON, finding, &context);
            if (queue_line(alerts)) remember(alerts, finding, report, found_seconds);
        }
    }
    if (n_held_back > 0) report_held_back(alerts, &header, n_held_back);
}

struct alert_counters alerts_get_counters(const struct alerts *alerts) {
    return (struct alert_counters){send_queue_get_counters(alerts->queue), alerts->suppressed,
                                   alerts->held_back};
}

void alerts_close(struct alerts *alerts) {
    if (!alerts) return;
    send_queue_close(alerts->queue);
    recent_alerts_free(alerts->recent_alerts);
    buffer_free(&alerts->line);
    free(alerts);
}
