#include "detect/explain/explainer.h"

#include "detect/explain/steps.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { NAMED_FINDINGS_MAX = 4 };

/* What is known of an address before the window's findings are. */
struct examination {
    struct buffer why_not[N_DIRECTIONS];
    /* What the rules find in the host by itself. If it was loaded exactly, the sketches may not agree. */
    uint32_t own_verdicts;
    struct reason own_reasons[N_FINDING_TYPES];
};

struct explainer {
    struct host_loader loader;
    struct shard_scan scan;
    ARRAY_OF(uint64_t) before; /* The host's conversations, until the rules have been at them. */
    struct explanation *explanations;
    struct examination *examinations;
    size_t n_addresses;
};

struct explainer *explainer_create(const struct detect_settings *settings) {
    struct explainer *explainer = calloc(1, sizeof *explainer);
    if (!explainer) return NULL;
    explainer->explanations = calloc(settings->explained.n, sizeof *explainer->explanations);
    explainer->examinations = calloc(settings->explained.n, sizeof *explainer->examinations);
    if (!settings->is_from_snapshots) explainer->loader.exact = exact_hosts_create(settings);
    if (!explainer->explanations || !explainer->examinations ||
        (!settings->is_from_snapshots && !explainer->loader.exact)) {
        explainer_free(explainer);
        return NULL;
    }
    explainer->n_addresses = settings->explained.n;
    return explainer;
}

void explainer_free(struct explainer *explainer) {
    if (!explainer) return;
    for (size_t i = 0; i < explainer->n_addresses; i++)
        for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
            buffer_free(&explainer->examinations[i].why_not[direction]);
    exact_hosts_free(explainer->loader.exact);
    host_loader_release(&explainer->loader);
    shard_scan_release(&explainer->scan);
    free(explainer->before.items);
    free(explainer->explanations);
    free(explainer->examinations);
    free(explainer);
}

static int judge_alone(struct explainer *explainer, const struct scan_plan *plan,
                       const struct population *population, const struct explanation *explanation,
                       struct examination *examination) {
    struct shard_scan *scan = &explainer->scan;
    explainer->before.n = 0;
    if (ARRAY_APPEND(&explainer->before, &scan->host.conversations) ||
        shard_scan_judge_host(scan, plan, population))
        return -1;
    for (const struct finding *finding = scan->findings.items;
         finding < scan->findings.items + scan->findings.n; finding++) {
        examination->own_verdicts |= 1U << finding->type;
        examination->own_reasons[finding->type] = finding->reason;
    }
    if (population->holds[RECEIVED]) reasons_of_destination(&examination->why_not[RECEIVED], &scan->host);
    return population->holds[SENT] ? reasons_of_source(&examination->why_not[SENT], &scan->host,
                                                       explainer->before.items, &explanation->sides[SENT])
                                   : 0;
}

static int examine_in(struct explainer *explainer, const struct scan_plan *plan,
                      const struct population *population, struct explanation *explanation,
                      struct examination *examination) {
    struct host *host = &explainer->scan.host;
    int n_loaded = host_loader_load(&explainer->loader, plan->context, population, explanation, host);
    if (n_loaded <= 0) return n_loaded;
    host_find_outcomes(host);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++) {
        struct explained_side *side = &explanation->sides[direction];
        if (!population->holds[direction]) continue;
        side->volume = host->volumes[direction];
        side->peers = host->peers[direction].all.value;
        rows_fill(side, host, direction);
        explanation->is_seen |= side->peers > 0;
        explanation->is_exact &= !host->whole.level && !host->peers[direction].lost;
    }
    for (size_t first = 0, end; first < host->conversations.n; first = end) {
        end = host_peer_end(host, first);
        explanation->is_exact &= end - first < host->services_kept;
    }
    if (explanation->sides[population->holds[SENT] ? SENT : RECEIVED].is_union) return 0;
    return judge_alone(explainer, plan, population, explanation, examination);
}

static int examine_arp(struct explainer *explainer, const struct window_context *context,
                       struct explanation *explanation, struct examination *examination) {
    const struct population senders = {{ARP_SENDERS}, 1, {true, false}};
    struct host *sender = &explainer->scan.host;
    struct explanation unused = {.address = explanation->address}; /* ARP adds nothing to the sides. */
    int n_loaded = host_loader_load(&explainer->loader, context, &senders, &unused, sender);
    if (n_loaded <= 0) return n_loaded;
    explanation->is_seen = true;
    if (!explanation->sides[SENT].is_union) reasons_of_arp(&examination->why_not[SENT], sender);
    return 0;
}

static void begin(struct explainer *explainer, const struct detect_settings *settings, size_t position) {
    struct explanation *explanation = &explainer->explanations[position];
    struct examination *examination = &explainer->examinations[position];
    struct prefix address = settings->explained.items[position];
    unsigned bits = family_bits(address.family);
    *explanation = (struct explanation){
        .address = address,
        .is_exact = true,
        .has_outcomes = settings->count == COUNT_PROBES,
        .sides = {
            {.about = explained_scope(&address, settings),
             .is_union = address.length < (address.family == FAMILY_IPV6 ? settings->ipv6_prefix : bits)},
            {.about = address, .is_union = address.length < bits}}};
    if (explainer->loader.exact)
        explanation->sightings = exact_hosts_sightings(explainer->loader.exact, position);
    explanation->is_seen = explanation->sightings.packets[SENT] || explanation->sightings.packets[RECEIVED];
    examination->why_not[SENT].length = examination->why_not[RECEIVED].length = examination->own_verdicts = 0;
}

static int examine(struct explainer *explainer, const struct scan_plan *plan, size_t position) {
    struct explanation *explanation = &explainer->explanations[position];
    struct examination *examination = &explainer->examinations[position];
    enum family family = explanation->address.family;
    for (size_t i = 0; i < plan->n_populations; i++)
        if (population_family(&plan->populations[i]) == family &&
            examine_in(explainer, plan, &plan->populations[i], explanation, examination))
            return -1;
    if (family == FAMILY_IPV4) return examine_arp(explainer, plan->context, explanation, examination);
    for (enum direction direction = 0; direction < N_DIRECTIONS; direction++)
        if (host_loader_name_examples(&explainer->loader, plan->context, direction,
                                      &explanation->sides[direction]))
            return -1;
    return 0;
}

int explainer_examine(struct explainer *explainer, const struct scan_plan *plan) {
    const struct window_sketches *sketches = plan->context->sketches;
    int status = 0;
    if (explainer->loader.exact) {
        exact_hosts_clear(explainer->loader.exact);
        for (size_t part = 0; part < sketches->n_parts; part++)
            exact_hosts_merge(explainer->loader.exact, sketches->parts[part]->exact);
    }
    for (size_t position = 0; position < explainer->n_addresses; position++) {
        begin(explainer, plan->context->settings, position);
        if (examine(explainer, plan, position) == 0) continue;
        explainer->explanations[position].is_seen = false;
        status = -1;
    }
    return status;
}

static enum direction direction_of(enum finding_type type) {
    return finding_types[type].side == SIDE_TARGET ? RECEIVED : SENT;
}

/* A group's members are those of its addresses that are active, and under the threshold by themselves. */
static bool concerns(const struct finding *finding, const struct explanation *explanation,
                     const struct window_context *context) {
    enum direction direction = direction_of(finding->type);
    const struct explained_side *side = &explanation->sides[direction];
    return prefix_contains(&side->about, &finding->address) ||
           (prefix_contains(&finding->address, &side->about) && side->peers &&
            (side->is_union || side->peers < context_threshold(context, direction)));
}

static void add_finding(struct buffer *out, const struct finding *finding,
                        const struct explanation *explanation, const struct examination *examination) {
    const struct prefix *about = &explanation->sides[direction_of(finding->type)].about;
    bool is_own = prefix_compare(&finding->address, about) == 0;
    reason_clause(out);
    if (!is_own) {
        buffer_printf(out, "%s ", finding_type_name(finding->type));
        buffer_add_prefix(out, &finding->address);
        buffer_add(out, ": ");
    }
    bool has_own_reason = is_own && (examination->own_verdicts >> finding->type & 1);
    buffer_add(out,
               reason_text(has_own_reason ? examination->own_reasons[finding->type] : finding->reason).text);
}

/* Sets the verdicts. Returns the types that were found of the address itself, and not of a group around it.
 */
static uint32_t add_findings(struct buffer *out, struct explanation *explanation,
                             const struct examination *examination, const struct window_context *context,
                             const struct finding *findings, size_t n_findings) {
    uint64_t n_concerned = 0;
    uint32_t direct = 0;
    for (const struct finding *finding = findings; finding < findings + n_findings; finding++) {
        if (!concerns(finding, explanation, context)) continue;
        explanation->verdicts |= 1U << finding->type;
        if (prefix_contains(&explanation->sides[direction_of(finding->type)].about, &finding->address))
            direct |= 1U << finding->type;
        if (++n_concerned <= NAMED_FINDINGS_MAX) add_finding(out, finding, explanation, examination);
    }
    if (n_concerned > NAMED_FINDINGS_MAX)
        buffer_printf(reason_clause(out), "and %" PRIu64 " more", n_concerned - NAMED_FINDINGS_MAX);
    return direct;
}

/* Returns whether there were any. */
static bool add_missed(struct buffer *out, const struct explanation *explanation,
                       const struct examination *examination) {
    uint32_t missed = examination->own_verdicts & ~explanation->verdicts;
    if (explanation->verdicts >> FINDING_SCANNER & 1) missed &= ~(1U << FINDING_SWEEP);
    for (enum finding_type type = 0; type < N_FINDING_TYPES; type++)
        if (missed >> type & 1)
            buffer_printf(reason_clause(out),
                          "%s, which makes it %s, but the sketches kept too little of it: raise --memory or "
                          "--sample-size",
                          reason_text(examination->own_reasons[type]).text, finding_type_name(type));
    return missed;
}

static void add_text(struct buffer *out, const struct buffer *text) {
    if (text->length) buffer_add_bytes(reason_clause(out), text->bytes, text->length);
}

static void add_why_not(struct buffer *out, const struct explanation *explanation,
                        const struct examination *examination, const struct detect_settings *settings) {
    const struct explained_side *sides = explanation->sides;
    reasons_of_lists(out, settings, explanation);
    add_text(out, &examination->why_not[SENT]);
    /* Of a client, it is no news that its servers sent to it. */
    if (sides[RECEIVED].n_rows || !examination->why_not[SENT].length)
        add_text(out, &examination->why_not[RECEIVED]);
    if (out->length) return;
    if (sides[SENT].peers || sides[RECEIVED].peers)
        buffer_add(out, "none of its addresses is reported; explain one to see why");
    else if (settings->dark)
        buffer_add(out, "none of its packets went into the dark space, so none counts");
    else if (settings->ignored_sources || settings->ignored_destinations)
        buffer_add(out, "none of its packets counts: they are ARP, or the ignore lists leave out its peers");
    else
        buffer_add(out, "it is in no IP packet of this window, only in ARP or beside others of its prefix");
}

static void add_port_scanner(struct buffer *out, const struct prefix *address, const struct finding *findings,
                             size_t n_findings) {
    for (const struct finding *finding = findings; finding < findings + n_findings; finding++) {
        struct prefix target = finding_target(finding);
        if (!finding->has_target || prefix_compare(&target, address) != 0) continue;
        buffer_add_prefix(reason_clause(out), &finding->address);
        buffer_add(out, " scanned its ports");
        return;
    }
}

const struct explanation *explainer_conclude(struct explainer *explainer,
                                             const struct window_context *context,
                                             const struct finding *findings, size_t n_findings) {
    for (size_t position = 0; position < explainer->n_addresses; position++) {
        struct explanation *explanation = &explainer->explanations[position];
        const struct examination *examination = &explainer->examinations[position];
        if (!explanation->is_seen) continue;
        struct buffer reason = {0};
        uint32_t direct = add_findings(&reason, explanation, examination, context, findings, n_findings);
        bool is_missed = add_missed(&reason, explanation, examination);
        if (!direct && !is_missed) add_why_not(&reason, explanation, examination, context->settings);
        if (direct == 1U << FINDING_HOT && !is_missed) add_text(&reason, &examination->why_not[RECEIVED]);
        add_port_scanner(&reason, &explanation->address, findings, n_findings);
        snprintf(explanation->reason, sizeof explanation->reason, "%.*s", (int)reason.length,
                 reason.length ? reason.bytes : "");
        buffer_free(&reason);
    }
    return explainer->explanations;
}
