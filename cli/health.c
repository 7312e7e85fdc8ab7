#include "cli/health.h"

#include "base/units.h"

#include <stdlib.h>

enum { DROP_WARNING_PAUSE_SECONDS = 600, FLOOR_WARNING_PAUSE_SECONDS = 3600 };

struct link_health {
    uint64_t packets;
    int64_t quiet_since_ns;
    bool is_silent;
};

struct health {
    const struct tap *tap;
    const struct notifier *notifier;
    uint64_t reported_drops;
    int64_t next_drop_warning_ns, next_floor_warning_ns; /* 0 before the first. */
    struct link_health links[];
};

int health_create(struct health **out, const struct tap *tap, const struct notifier *notifier, int64_t now_ns,
                  struct error *err) {
    struct health *health = calloc(1, sizeof *health + tap->n_links * sizeof health->links[0]);
    if (!health) return error_set(err, "out of memory");
    health->tap = tap;
    health->notifier = notifier;
    for (size_t i = 0; i < tap->n_links; i++) health->links[i].quiet_since_ns = now_ns;
    *out = health;
    return 0;
}

void health_free(struct health *health) {
    free(health);
}

/* Returns whether there were any. */
static bool warn_of_drops(struct health *health, const struct settings *settings,
                          const struct packet_counters *counters) {
    uint64_t n_new = counters->dropped - health->reported_drops;
    if (n_new == 0) return false;
    health->reported_drops = counters->dropped;
    if (settings->decode.reads_flows) {
        notify(health->notifier, NOTICE_WARNING,
               "%s datagram%s dropped at a full socket, so findings may be missing; "
               "raise --ring-size, and the system's net.core.rmem_max to half of it",
               units_count(n_new).text, units_plural(n_new));
        return true;
    }
    notify(health->notifier, NOTICE_WARNING,
           "%s packet%s dropped unseen (%s of all so far), so findings may be missing; %s",
           units_count(n_new).text, units_plural(n_new),
           units_share(counters->dropped, counters->dropped + counters->decoded.packets).text,
           settings->live.dpdk_arguments ? "add --threads, and give them idle cores with --pin-cores"
                                         : "raise --ring-size or --threads, or narrow the traffic with -f");
    return true;
}

/* A link that is down has been reported as such by the tap. */
static void check_silence(const struct health *health, struct link_health *known, const struct tap_link *link,
                          const struct settings *settings, int64_t now_ns) {
    bool was_heard = link->packets != known->packets;
    if (was_heard && known->is_silent)
        notify(health->notifier, NOTICE_INFO, "%s: packets arrive again", link->name);
    if (was_heard || !link->is_up)
        *known = (struct link_health){.packets = link->packets, .quiet_since_ns = now_ns};

    int64_t limit_seconds = settings->live.silence_warning_seconds;
    if (known->is_silent || limit_seconds == 0 ||
        (now_ns - known->quiet_since_ns) / NS_PER_SECOND < limit_seconds)
        return;
    known->is_silent = true;
    notify(health->notifier, NOTICE_WARNING,
           "%s: no packet for %s; check the %s or the route to it%s, or raise --silence-warning", link->name,
           units_window(limit_seconds).text, settings->decode.reads_flows ? "exporter" : "mirror port",
           settings->decode.filter ? ", and the filter" : "");
}

static void check_floor(struct health *health, enum finding_type type, uint64_t floor_peers,
                        uint64_t threshold, int64_t now_ns) {
    if (floor_peers == 0 || floor_peers < threshold || now_ns < health->next_floor_warning_ns) return;
    health->next_floor_warning_ns = now_ns + FLOOR_WARNING_PAUSE_SECONDS * NS_PER_SECOND;
    notify(health->notifier, NOTICE_WARNING,
           "memory is full and the floor rose to %s, which reaches the threshold, so %s may be missed; "
           "give more --memory or use a shorter --window",
           units_count(floor_peers).text, finding_types[type].many);
}

void health_check_window(struct health *health, const struct window_summary *window, int64_t now_ns) {
    check_floor(health, FINDING_SCANNER, window->sources.floor, window->sources.threshold, now_ns);
    check_floor(health, FINDING_HOT, window->destinations.floor, window->destinations.threshold, now_ns);
}

void health_check(struct health *health, const struct settings *settings, const struct live_status *status,
                  int64_t now_ns) {
    if (now_ns >= health->next_drop_warning_ns && warn_of_drops(health, settings, &status->counters))
        health->next_drop_warning_ns = now_ns + DROP_WARNING_PAUSE_SECONDS * NS_PER_SECOND;
    for (size_t i = 0; i < health->tap->n_links; i++)
        check_silence(health, &health->links[i], &health->tap->links[i], settings, now_ns);
    if (settings->detect.gamma > 0) return; /* Only a report knows the thresholds. */
    check_floor(health, FINDING_SCANNER, status->scanner_floor, settings->detect.scanner_threshold, now_ns);
    check_floor(health, FINDING_HOT, status->hot_floor, settings->detect.hot_threshold, now_ns);
}

void health_finish(struct health *health, const struct settings *settings, const struct live_status *status) {
    warn_of_drops(health, settings, &status->counters);
}
