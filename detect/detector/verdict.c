#include "detect/detector/verdict.h"

#include "detect/evidence.h"

#include <math.h>

enum {
    ROLE_REPLY = ROLE_ANSWER | ROLE_REFUSAL,
    /* Where the peers heard from are sampled more thinly than this many levels, one of them would weigh too
       much. */
    LEVEL_GAP_MAX = 3,
    /* In a smaller sample, any few ports hold most of the peers. */
    TELLING_SAMPLE = 16,
    /* With this many conversations and none seen coming back, the host's answers take another path. */
    UNSEEN_CONVERSATIONS = 4,
};

/* One source under judgement. */
struct trial {
    struct easel *easel;
    const struct rules *rules;
    const struct profile *source, *heard;
    struct estimate all;
    bool is_one_way;
};

/* In unused space even a bare ACK is a probe, unless it belongs to a reply. */
static bool probed_the_dark(uint32_t meta) {
    return (meta & ROLE_PROBE) | ((meta & (ROLE_FOLLOW | ROLE_REPLY)) == ROLE_FOLLOW);
}

static bool probed(uint32_t meta) {
    return meta & ROLE_PROBE;
}

static bool only_replied(uint32_t meta) {
    return (meta & ROLE_REPLY) && !(meta & ROLE_PROBE);
}

/* Nmap's host discovery sends a ping, a SYN and a bare ACK; no client opens a conversation like that. */
static bool carried_on(uint32_t meta) {
    return (meta & (ROLE_FOLLOW | EVIDENCE_PINGED)) == ROLE_FOLLOW;
}

ALWAYS_INLINE const struct peer_list *choose(struct easel *easel, bool (*is_chosen)(uint32_t meta)) {
    const struct peer_list all = easel->all;
    size_t n_chosen = 0;
    for (size_t i = 0; i < all.n; i++) n_chosen += is_chosen(all.metas[i]);
    if (n_chosen == all.n) return &easel->all;

    struct peer_list chosen = {easel->chosen.ids, easel->chosen.metas, 0};
    for (size_t i = 0; chosen.n < n_chosen; i++) {
        chosen.ids[chosen.n] = all.ids[i];
        chosen.metas[chosen.n] = all.metas[i];
        chosen.n += is_chosen(all.metas[i]);
    }
    easel->chosen = chosen;
    return &easel->chosen;
}

static size_t count_with(const struct peer_list *list, uint32_t flag) {
    size_t n = 0;
    for (size_t i = 0; i < list->n; i++) n += (list->metas[i] & flag) != 0;
    return n;
}

static bool came_from_server_port(uint32_t meta) {
    return meta_mark(meta) == MARK_FROM_SERVER_PORT;
}

/* UDP has no flag for a reply. But a server replies to each client at that client's own port, while a scanner
 * that borrows port 53 to pass a firewall still asks everyone for the same service. */
static void recognise_udp_replies(struct easel *easel) {
    const struct peer_list *marked = choose(easel, came_from_server_port);
    if (!marked->n) return;
    easel_count_services(easel, marked, NULL);
    if (2 * easel->n_services <= marked->n) return;
    for (uint32_t *meta = easel->all.metas; meta < easel->all.metas + easel->all.n; meta++)
        if (came_from_server_port(*meta)) *meta = (*meta & ~(uint32_t)ROLE_PROBE) | ROLE_ANSWER;
}

/* A few peers of a thin sample stand for very many, so a minority must reach the threshold beyond doubt. */
static bool reaches(const struct trial *trial, size_t n_chosen, uint64_t threshold) {
    struct estimate share = portrait_count_share(trial->source, trial->all, n_chosen);
    return (2 * n_chosen >= trial->source->peers.count ? share.value : share.min) >= threshold;
}

static uint32_t heard_from(const struct trial *trial, uint32_t peer) {
    return peer_set_evidence(&trial->heard->peers, peer);
}

/* How many peers of the source's sample this one stands for when it was not heard from; 0 if unknown. */
static uint8_t silence_weight(const struct trial *trial, uint32_t peer, uint32_t meta) {
    if (trial->is_one_way || (meta & EVIDENCE_ANSWERS_IGNORED)) return 0;
    unsigned level = trial->heard->peers.level, gap = level - MIN_OF(level, trial->source->peers.level);
    return (uint8_t)(gap <= LEVEL_GAP_MAX && level_admits(level, peer) ? 1U << gap : 0);
}

/* The peers heard from that memory lost, in units of the source's sample. Each could have been an answer. */
static size_t benefit_of_doubt(const struct trial *trial) {
    return (size_t)ceil(ldexp((double)trial->heard->lost, -trial->source->peers.level));
}

static bool has_unseen_answers(const struct trial *trial) {
    const struct peer_list *all = &trial->easel->all;
    size_t n_carried_on = 0;
    for (size_t i = 0; i < all->n; i++) n_carried_on += carried_on(all->metas[i]);
    return n_carried_on >= UNSEEN_CONVERSATIONS && !trial->heard->peers.count && !trial->heard->peers.level;
}

/* Marks the probed peers with which nothing came about. TCP shows that by itself, since a client that is
 * answered carries on; for the rest it takes the other direction. A refusal is no answer. */
static size_t mark_failures(const struct trial *trial, const struct peer_list *targets, uint8_t *marks) {
    size_t n_failed = 0, n_unproven = 0;
    for (size_t i = 0; i < targets->n; i++) {
        uint32_t meta = targets->metas[i];
        bool succeeded = carried_on(meta) || (meta & ROLE_ANSWER) ||
                         (heard_from(trial, targets->ids[i]) & (ROLE_PROBE | ROLE_ANSWER | ROLE_FOLLOW));
        marks[i] = (uint8_t)(succeeded                    ? 0
                             : meta & EVIDENCE_TCP_PROBED ? 1
                                                          : silence_weight(trial, targets->ids[i], meta));
        n_failed += marks[i];
        n_unproven += meta & EVIDENCE_TCP_PROBED ? 0 : marks[i];
    }
    return n_failed - MIN_OF(n_unproven, benefit_of_doubt(trial));
}

/* No program that means to talk to its TCP peers fails with nearly all, or hangs up on all that accept. */
static bool fails_throughout(const struct peer_list *targets, const uint8_t *marks) {
    size_t n_failed = 0, n_carried_on = 0;
    for (size_t i = 0; i < targets->n; i++) {
        n_failed += marks[i] && (targets->metas[i] & EVIDENCE_TCP_PROBED);
        n_carried_on += carried_on(targets->metas[i]);
    }
    return 100 * n_failed >= (n_carried_on ? 95 : 80) * targets->n;
}

/* Of the main services and the well-known ones, those that most targets did not answer on. */
static struct service_count sum_swept_services(const struct easel *easel) {
    struct service_count swept = {0};
    for (size_t i = 0; i < easel->n_services; i++) {
        const struct service_count *service = &easel->services[i];
        bool is_sought = (i < FINDING_SERVICES_MAX && service->peers > 1) ||
                         (service->service & 0xffff) < WELL_KNOWN_PORTS;
        if (!is_sought || 3 * service->marked < 2 * service->peers) continue;
        swept.peers += service->peers;
        swept.marked += service->marked;
    }
    return swept;
}

/* A scanner asks many hosts the same few questions, and mostly in vain. Clients and servers are answered; a
 * peer-to-peer node often is not, but it asks each peer at that peer's own port. */
static bool is_sweeping(const struct trial *trial, const struct peer_list *targets) {
    uint8_t marks[SAMPLE_SIZE_MAX];
    bool is_sampled = trial->source->peers.level;
    size_t n_failed = mark_failures(trial, targets, marks);
    easel_count_services(trial->easel, targets, marks);
    struct service_count swept = sum_swept_services(trial->easel);
    if (is_sampled && targets->n < TELLING_SAMPLE)
        return n_failed >= targets->n &&
               (trial->easel->n_services == 1 || count_with(targets, EVIDENCE_TCP_PROBED) == targets->n);
    if (fails_throughout(targets, marks)) return true;

    double surely_swept = swept.marked - (is_sampled ? 2 * sqrt(swept.marked) : 0);
    if (3 * surely_swept < (double)n_failed || 3 * n_failed < 2 * (size_t)swept.peers) return false;
    /* Either the sweep is most of what the host does, or it is a scan all by itself. */
    return 3 * n_failed >= 2 * targets->n || reaches(trial, swept.peers, trial->rules->scanner_threshold);
}

static bool probes_unused_space(const struct trial *trial) {
    const struct peer_list *all = &trial->easel->all;
    if (trial->rules->unused_threshold == UINT64_MAX) return false;
    size_t n_unused = 0;
    for (size_t i = 0; i < all->n; i++)
        n_unused += (all->metas[i] & EVIDENCE_AT_HOME) && probed_the_dark(all->metas[i]) &&
                    !rules_is_alive(trial->rules, all->ids[i]);
    return reaches(trial, n_unused, trial->rules->unused_threshold);
}

/* A UDP server may just have been asked out of sight. Routers send ICMP errors to hosts that never addressed
 * them. Where only one direction shows, every refusal and echo looks unasked, and only a SYN+ACK that leads
 * nowhere is telling. */
static uint8_t unasked_weight(const struct trial *trial, uint32_t peer, uint32_t meta) {
    bool is_tcp = meta_protocol(meta) == PROTOCOL_TCP;
    if ((meta & ROLE_FOLLOW) || meta_protocol(meta) == PROTOCOL_UDP || heard_from(trial, peer)) return 0;
    if (trial->is_one_way) return is_tcp && (meta & ROLE_ANSWER);
    if (trial->rules->has_conversations && !is_tcp && !(meta & ROLE_ANSWER)) return 0;
    return silence_weight(trial, peer, meta);
}

static bool replies_unasked(const struct trial *trial, const struct peer_list *replied) {
    size_t n_unasked = 0;
    for (size_t i = 0; i < replied->n; i++)
        n_unasked += unasked_weight(trial, replied->ids[i], replied->metas[i]);
    n_unasked = MIN_OF(n_unasked - MIN_OF(n_unasked, benefit_of_doubt(trial)), replied->n);
    return 2 * n_unasked > replied->n && reaches(trial, n_unasked, trial->rules->scanner_threshold);
}

static void convict(const struct trial *trial, struct verdict *verdict, enum finding_type type,
                    const struct peer_list *list) {
    struct estimate peers = portrait_count_share(trial->source, trial->all, list->n);
    verdict->findings[verdict->n_findings++] = portrait_paint(trial->easel, type, trial->source, list, peers);
}

static struct verdict judge_by_count(struct easel *easel, const struct rules *rules,
                                     const struct profile *profile, enum finding_type type,
                                     uint64_t threshold) {
    struct estimate peers = portrait_count(rules, profile);
    struct verdict verdict = {.peers = peers.value, .all_peers = peers.value};
    if (peers.value < threshold) return verdict;
    easel_load(easel, &profile->peers);
    verdict.findings[verdict.n_findings++] = portrait_paint(easel, type, profile, &easel->all, peers);
    return verdict;
}

struct verdict judge_destination(struct easel *easel, const struct rules *rules,
                                 const struct profile *destination) {
    return judge_by_count(easel, rules, destination, FINDING_HOT, rules->hot_threshold);
}

struct verdict judge_source(struct easel *easel, const struct rules *rules, const struct profile *source,
                            const struct profile *heard) {
    if (rules->settings->count == COUNT_ALL)
        return judge_by_count(easel, rules, source, FINDING_SCANNER, rules->scanner_threshold);
    bool is_dark = rules->settings->dark;
    struct trial trial = {easel, rules, source, heard, portrait_count(rules, source), rules->is_one_way};
    struct verdict verdict = {.all_peers = trial.all.value};
    easel_load(easel, &source->peers);
    recognise_udp_replies(easel);
    if (!is_dark) trial.is_one_way |= has_unseen_answers(&trial);

    const struct peer_list *replied = choose(easel, only_replied);
    size_t n_victim_peers = 0;
    if (reaches(&trial, replied->n, rules->scanner_threshold) &&
        (is_dark || replies_unasked(&trial, replied))) {
        convict(&trial, &verdict, FINDING_BACKSCATTER, replied);
        n_victim_peers = replied->n;
    }

    bool probes_unused = probes_unused_space(&trial);
    const struct peer_list *targets =
        is_dark || probes_unused ? choose(easel, probed_the_dark) : choose(easel, probed);
    verdict.peers = portrait_count_share(source, trial.all, targets->n).value;
    /* A flood also draws UDP and stray ACKs from its victim, which must not get it banned. */
    if (targets->n <= n_victim_peers &&
        !reaches(&trial, count_with(targets, EVIDENCE_TCP_PROBED), rules->scanner_threshold))
        return verdict;
    if (probes_unused ||
        (reaches(&trial, targets->n, rules->scanner_threshold) && (is_dark || is_sweeping(&trial, targets))))
        convict(&trial, &verdict, FINDING_SCANNER, targets);
    return verdict;
}
