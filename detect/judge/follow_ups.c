#include "detect/judge/follow_ups.h"

#include "detect/rules/rules.h"

/* For the targets of all suspects. A /16 of them makes a false sign of life rarer than one in 5,000. */
enum { TARGETS_FILTER_BYTES = 256 << 10 };

static size_t select_by_filter(void *filter, const struct entries *entries, uint32_t *positions) {
    size_t n = 0;
    for (uint32_t i = 0; i < entries->n; i++)
        if (bloom_contains(filter, entries->ids[i])) positions[n++] = i;
    return n;
}

static int find_living(const struct window_context *context, struct host_reader *reader, struct bloom *sought,
                       struct bloom *living) {
    const struct population population = {{IPV4_CLIENTS, IPV4_SERVERS}, 2, {true, false}};
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        if (host_reader_begin(reader, &context->tables, &population, shard)) return -1;
        host_reader_gather_selected(reader, select_by_filter, sought);
        for (struct gathered_host host; host_reader_next(reader, &host);)
            if (host.packets[SENT] && bloom_contains(sought, host.key.id)) bloom_add(living, host.key.id);
    }
    return 0;
}

static void note_targets(const struct host *sender, struct bloom *sought) {
    for (size_t i = 0; i < sender->conversations.n; i++)
        bloom_add(sought, contact_peer(sender->conversations.items[i]));
}

static void remember_living(const struct host *sender) {
    const struct window_context *context = sender->context;
    for (size_t i = 0; context->history && context->sketches->is_remembered && i < sender->conversations.n;
         i++)
        if (sender->conversations.items[i] & HAS_SUCCEEDED)
            history_note_answer(context->history, sender->key.id, sender->conversations.items[i]);
}

/* Without `living`, it only fills `sought` with the suspects' targets. */
static int judge_senders(const struct window_context *context, struct shard_scan *scan, struct bloom *sought,
                         const struct bloom *living) {
    const struct population population = {{ARP_SENDERS}, 1, {true, false}};
    const struct heavy_hosts heavy = {.min_contacts = context->arp_threshold, .min_packets = UINT64_MAX};
    for (unsigned shard = 0; shard < SYNOPSIS_SHARDS; shard++) {
        if (host_reader_begin(&scan->reader, &context->tables, &population, shard) ||
            host_reader_gather_heavy(&scan->reader, &heavy))
            return -1;
        for (struct gathered_host gathered; host_reader_next(&scan->reader, &gathered);) {
            if (gathered.most_contacts < context->arp_threshold) continue;
            if (host_load(&scan->host, context, &scan->reader, &gathered)) return -1;
            struct finding finding;
            bool is_found = judge_arp_scan(&scan->host, living, &finding);
            remember_living(&scan->host);
            if (is_found && !living) note_targets(&scan->host, sought);
            if (is_found && living && ARRAY_PUSH(&scan->findings, finding)) return -1;
        }
    }
    return 0;
}

int find_arp_scans(const struct window_context *context, struct shard_scan *scan) {
    bool any_arp = false;
    for (size_t part = 0; part < context->tables.n_parts; part++)
        any_arp |= !synopsis_is_empty(context->tables.of[ARP_SENDERS][part]);
    if (!any_arp || context->arp_threshold == UINT64_MAX) return 0;
    struct bloom sought = {0}, living = {0};
    struct error ignored;
    bool failed =
        bloom_init(&sought, TARGETS_FILTER_BYTES, &ignored) || judge_senders(context, scan, &sought, NULL);
    if (!failed && sought.is_used)
        failed = bloom_init(&living, TARGETS_FILTER_BYTES, &ignored) ||
                 find_living(context, &scan->reader, &sought, &living) ||
                 judge_senders(context, scan, NULL, &living);
    bloom_release(&sought);
    bloom_release(&living);
    return failed ? -1 : 0;
}

static bool has_ipv6_target(const struct finding *finding, unsigned shard) {
    return finding->type == FINDING_PORT_SCAN && finding->address.family == FAMILY_IPV6 &&
           !finding->has_target && shard_of((uint32_t)finding->target.low) == shard;
}

/* A target has a contact for each port, so it has a tuple or is heavy. */
static int name_targets_of_shard(const struct window_context *context, struct shard_scan *scan,
                                 unsigned shard) {
    const struct population population = {{IPV6_DESTINATIONS}, 1, {false, true}};
    const struct merged_view *view = &scan->reader.views[0];
    bool is_read = false;
    for (struct finding *finding = scan->findings.items; finding < scan->findings.items + scan->findings.n;
         finding++) {
        if (!has_ipv6_target(finding, shard)) continue;
        if (!is_read && (host_reader_begin(&scan->reader, &context->tables, &population, shard) ||
                         host_reader_gather_heavy(
                             &scan->reader, &(struct heavy_hosts){.min_contacts = context->port_threshold,
                                                                  .min_packets = UINT64_MAX})))
            return -1;
        is_read = true;
        for (const struct view_host *host = view->hosts;
             host < view->hosts + view->n_hosts && !finding->has_target; host++) {
            finding->has_target = host->tuple.key.id == (uint32_t)finding->target.low;
            if (finding->has_target) finding->target = host->tuple.key.address;
        }
    }
    return 0;
}

int name_ipv6_targets(const struct window_context *context, struct shard_scan *scan) {
    bool any = false;
    for (size_t i = 0; i < scan->findings.n; i++)
        any |= scan->findings.items[i].type == FINDING_PORT_SCAN && !scan->findings.items[i].has_target;
    for (unsigned shard = 0; any && shard < SYNOPSIS_SHARDS; shard++)
        if (name_targets_of_shard(context, scan, shard)) return -1;
    return 0;
}
