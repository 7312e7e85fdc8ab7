#include "output/summary/run_summary.h"

#include <string.h>

enum combine { COMBINE_SUM, COMBINE_MOST };

static void top_list_add(struct top_list *top, struct top_entry entry, enum combine combine) {
    size_t place = 0;
    while (place < top->n && strcmp(top->entries[place].name, entry.name) != 0) place++;
    if (place < top->n) {
        uint64_t before = top->entries[place].count;
        entry.count = combine == COMBINE_SUM ? before + entry.count : MAX_OF(before, entry.count);
    } else if (top->n < TOP_LIST_MAX) {
        top->n++;
    } else {
        place--; /* A new sum always replaces the last entry, or one that starts late could never enter. */
        if (combine == COMBINE_MOST && top->entries[place].count >= entry.count) return;
    }
    for (; place > 0 && top->entries[place - 1].count < entry.count; place--)
        top->entries[place] = top->entries[place - 1];
    top->entries[place] = entry;
}

static struct top_entry address_entry(const struct prefix *address, uint64_t count) {
    struct top_entry entry = {.count = count};
    prefix_format(address, entry.name);
    return entry;
}

static void add_runners_up(struct top_list *top, const struct side_summary *side) {
    for (size_t i = 0; i < side->n_runners_up; i++)
        top_list_add(top, address_entry(&side->runners_up[i].address, side->runners_up[i].peers),
                     COMBINE_MOST);
}

/* New entries replace one another in the last place, so add the largest last. */
static void add_tops(struct run_summary *summary, const struct window_summary *window) {
    for (size_t i = window->n_top_services; i-- > 0;) {
        struct top_entry port = {.count = window->top_services[i].packets};
        service_format(window->top_services[i].service, port.name);
        top_list_add(&summary->ports, port, COMBINE_SUM);
    }
    for (size_t i = window->n_top_talkers; i-- > 0;) {
        const struct top_talker *talker = &window->top_talkers[i];
        top_list_add(&summary->talkers, address_entry(&talker->address, talker->packets), COMBINE_SUM);
    }
}

void run_summary_add(struct run_summary *summary, const struct report *report) {
    const struct window_summary *window = &report->window;
    if (report->final) run_totals_add(&summary->totals, window);
    if (!summary->ranking) return;
    ranking_add(summary->ranking, report);
    if (!report->final) return;
    add_runners_up(&summary->unreported_sources, &window->sources);
    add_runners_up(&summary->unreported_destinations, &window->destinations);
    for (const struct runner_up *host = window->sources.busiest_excused;
         host < window->sources.busiest_excused + RUNNERS_UP_MAX && host->peers; host++)
        top_list_add(&summary->excused, address_entry(&host->address, host->peers), COMBINE_MOST);
    if (!window->is_shortest) return;
    timeline_add(&summary->timeline, report);
    add_tops(summary, window);
}
