#include "output/summary/run_summary.h"

#include <string.h>

enum combine { COMBINE_SUM, COMBINE_MOST };

static void leaders_add(struct leaders *leaders, struct leader entry, enum combine combine) {
    size_t place = 0;
    while (place < leaders->n && strcmp(leaders->list[place].name, entry.name) != 0) place++;
    if (place < leaders->n) {
        uint64_t before = leaders->list[place].count;
        entry.count = combine == COMBINE_SUM ? before + entry.count : MAX_OF(before, entry.count);
    } else if (leaders->n < LEADERS_MAX) {
        leaders->n++;
    } else {
        place--; /* A sum always takes the last place, or one that starts late could never catch up. */
        if (combine == COMBINE_MOST && leaders->list[place].count >= entry.count) return;
    }
    for (; place > 0 && leaders->list[place - 1].count < entry.count; place--)
        leaders->list[place] = leaders->list[place - 1];
    leaders->list[place] = entry;
}

static struct leader address_leader(const struct prefix *address, uint64_t count) {
    struct leader leader = {.count = count};
    prefix_format(address, leader.name);
    return leader;
}

static void add_runners_up(struct leaders *leaders, const struct side_summary *side) {
    for (size_t i = 0; i < side->n_runners_up; i++)
        leaders_add(leaders, address_leader(&side->runners_up[i].address, side->runners_up[i].peers),
                    COMBINE_MOST);
}

/* The least first, so that it is the greatest newcomer that keeps the last place. */
static void add_tops(struct run_summary *run_summary, const struct window_summary *window) {
    for (size_t i = window->n_top_services; i-- > 0;) {
        struct leader port = {.count = window->top_services[i].packets};
        service_format(window->top_services[i].service, port.name);
        leaders_add(&run_summary->ports, port, COMBINE_SUM);
    }
    for (size_t i = window->n_top_talkers; i-- > 0;) {
        const struct top_talker *talker = &window->top_talkers[i];
        leaders_add(&run_summary->talkers, address_leader(&talker->address, talker->packets), COMBINE_SUM);
    }
}

void run_summary_add(struct run_summary *run_summary, const struct report *report) {
    const struct window_summary *window = &report->window;
    if (report->final) run_totals_add(&run_summary->totals, window);
    if (!run_summary->ranking) return;
    ranking_add(run_summary->ranking, report);
    if (!report->final) return;
    add_runners_up(&run_summary->unreported_sources, &window->sources);
    add_runners_up(&run_summary->unreported_destinations, &window->destinations);
    if (!window->is_shortest) return;
    timeline_add(&run_summary->timeline, report);
    add_tops(run_summary, window);
}
