/* arp_scan: a sender that asked ARP for a threshold of addresses that show no life: they sent no ARP or IP in
 * the window, and it has not found them alive before. A router asks for whatever others probe, so it is none.
 */
#include "detect/rules/rules.h"

/* A hardware address that sends for this many IPv4 sources forwards for others. A host may have an alias, and
 * sends from 0.0.0.0 before it has an address. */
enum { ROUTER_SOURCES = 4 };

static bool is_router(const struct window_context *context, uint32_t label) {
    return __builtin_popcount(
               context->global->hardware_sources[(label >> LABEL_SERVICE_SHIFT) % HARDWARE_CELLS]) >=
           ROUTER_SOURCES;
}

bool judge_arp_scan(struct host *sender, const struct bloom *living, struct finding *finding) {
    const struct window_context *context = sender->context;
    if (context->is_sampled) return false; /* The signs of life may have been left out. */
    sender->conversations.n = sender->whole.n_contacts;
    sender->all_traits = HAS_FAILED | HAS_SUCCEEDED;
    for (size_t i = 0; i < sender->whole.n_contacts; i++) {
        uint32_t target = contact_peer(sender->whole.contacts[i]);
        uint64_t attempt = contact_make(target, (uint32_t)SERVICE_ARP << CONTACT_FLAG_BITS);
        if (bloom_contains(&context->global->announced, target) || (living && bloom_contains(living, target)))
            attempt |= HAS_SUCCEEDED;
        else if (!is_router(context, host_label(sender, i)) && !context_is_alive(context, target) &&
                 !(context->history && history_was_answered(context->history, sender->key.id, attempt)))
            attempt |= HAS_FAILED;
        sender->conversations.items[i] = attempt;
    }
    if (!peer_sample_reaches(&sender->asked, host_count(sender, HAS_FAILED), context->arp_threshold))
        return false;
    *finding = finding_build(sender, FINDING_ARP_SCAN, SENT, &sender->asked, HAS_FAILED);
    finding->n_services = 0;
    finding->reason.kind = REASON_ARP;
    finding->reason.total = add_saturating(0, sender->asked.all.value);
    return true;
}
