#include "detect/judge/memory.h"

/* A service that was tried on more hosts than this, and than a few thresholds, starts its count afresh. */
enum { REMEMBERED_HOSTS = 1024, REMEMBERED_THRESHOLDS = 4 };

/* A client that gets work done is known even if an outage or dead peers fail it this often for each success.
 * It is well short of what makes a scanner. */
enum { WORKING_FAILURES_PER_SUCCESS = 4 };

enum { OUTCOMES = HAS_FAILED | HAS_SUCCEEDED };

/* Chooses the services of the tally on which the host has succeeded before, though not now. */
static void choose_lapsed_services(struct host *host) {
    struct past_attempts past = history_of_client(host->context->history, host->key.id);
    for (const struct past_attempt *at = past.items; at < past.items + past.n; at++) {
        struct service_count *count = service_tally_find(&host->services, conversation_service(at->attempt));
        if (count && (at->attempt & HAS_SUCCEEDED) && !count->n_succeeded) count->is_chosen = true;
    }
}

static bool excuse_outages(struct host *host, bool is_member) {
    const struct history *history = host->context->history;
    if (!history || host->is_group || !(host->all_traits & (HAS_FAILED | IS_STRAY_ACK))) return false;
    service_tally_count(&host->services, host->conversations.items, host->conversations.n,
                        HAS_FAILED | IS_STRAY_ACK | (is_member ? HAS_SUCCEEDED : 0));
    for (struct service_count *count = host->services.items; count < host->services.items + host->services.n;
         count++)
        count->is_chosen =
            history_knows_client(history, host->key.id, count->service,
                                 (uint64_t)(count->n_peers - count->n_succeeded) << host->client_level);
    if (is_member) choose_lapsed_services(host);

    bool any = false;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t *conversation = &host->conversations.items[i];
        if (!(*conversation & (HAS_FAILED | IS_STRAY_ACK)) || label_tool(host_label(host, i))) continue;
        if (!service_tally_find(&host->services, conversation_service(*conversation))->is_chosen &&
            !history_was_answered(history, host->key.id, *conversation))
            continue;
        *conversation &= ~(uint64_t)(HAS_FAILED | IS_STRAY_ACK);
        any = true;
    }
    return any;
}

bool host_excuse_outages(struct host *host) {
    return excuse_outages(host, false);
}

bool host_excuse_outages_in_group(struct host *member) {
    return excuse_outages(member, true);
}

bool host_is_known_for_tcp(const struct host *host, uint64_t n_peers) {
    return host->context->history && !host->is_group &&
           history_knows_client(host->context->history, host->key.id, SERVICE_ANY_TCP, n_peers);
}

void host_remember_tcp(const struct host *host) {
    const unsigned has_sent_data = DID_ACK | DID_SEND_DATA;
    uint64_t n_conversations = 0;
    for (size_t i = 0; i < host->whole.n_contacts; i++)
        n_conversations += (host->conversations.items[i] & WAS_SENT) &&
                           (contact_flags(host->whole.contacts[i], SENT) & has_sent_data) == has_sent_data;
    history_note_client(host->context->history, host->key.id, SERVICE_ANY_TCP,
                        n_conversations << host->whole.level);
}

int host_recall_attempts(struct host *host) {
    const struct window_context *context = host->context;
    struct past_attempts past = {0};
    if (context->history && !host->client_level) past = history_of_client(context->history, host->key.id);
    size_t n_most = past.n + host->conversations.n, n_past = 0, n_new = 0;
    if (ARRAY_RESERVE(&host->attempts, n_most) || ARRAY_RESERVE(&host->sort_room, n_most + 1) ||
        service_tally_reserve(&host->services, n_most))
        return -1;

    uint64_t *recent = host->sort_room.items, *fresh = recent + past.n;
    for (size_t i = 0; i < past.n; i++)
        if (!past_attempt_is_older(&past.items[i], context_oldest_seconds(context)))
            recent[n_past++] = past.items[i].attempt;
    for (size_t i = 0; i < host->conversations.n; i++) {
        uint64_t conversation = host->conversations.items[i];
        if (conversation & OUTCOMES)
            fresh[n_new++] =
                (conversation & ~(uint64_t)(CONTACT_FLAGS & ~(OUTCOMES | HAS_CARRIED_DATA))) | IS_CHOSEN;
    }
    contacts_sort(fresh, host->attempts.items, n_new);
    host->attempts.n = contacts_merge(host->attempts.items, recent, n_past, fresh, n_new);

    service_tally_count(&host->services, host->attempts.items, host->attempts.n, OUTCOMES);
    for (size_t i = 0; i < past.n; i++) {
        struct service_count *count =
            service_tally_find(&host->services, conversation_service(past.items[i].attempt));
        if (count) count->last_seconds = past.items[i].last_seconds;
    }
    return 0;
}

/* Returns whether the service's attempts are still needed. */
static bool learn_service(const struct host *host, const struct service_count *count) {
    const struct window_context *context = host->context;
    uint64_t n_succeeded = (uint64_t)count->n_succeeded << host->client_level;
    bool does_work =
        (count->all_traits & HAS_CARRIED_DATA) || service_protocol(count->service) == PROTOCOL_UDP;
    bool is_working =
        (count->all_traits & IS_CHOSEN) &&
        (uint64_t)count->n_succeeded * (does_work ? WORKING_FAILURES_PER_SUCCESS : 1) > count->n_failed;
    if (is_working && (n_succeeded >= KNOWN_CLIENT_HOSTS ||
                       history_knows_client(context->history, host->key.id, count->service, 0))) {
        history_note_client(context->history, host->key.id, count->service,
                            MAX_OF(n_succeeded, KNOWN_CLIENT_HOSTS));
        return false;
    }
    return !host->client_level &&
           (count->n_peers <= REMEMBERED_HOSTS ||
            count->n_peers <= REMEMBERED_THRESHOLDS * context->settings->sweep_threshold);
}

int host_remember(struct host *host, struct history_update *update) {
    const struct window_context *context = host->context;
    if (!host->attempts.n) return 0;
    for (struct service_count *count = host->services.items; count < host->services.items + host->services.n;
         count++) {
        count->is_chosen = learn_service(host, count);
        if (count->all_traits & IS_CHOSEN) count->last_seconds = (uint32_t)context->last_seconds;
    }
    if (history_update_begin_client(update, host->key.id)) return -1;
    for (const uint64_t *attempt = host->attempts.items; attempt < host->attempts.items + host->attempts.n;
         attempt++) {
        const struct service_count *count =
            service_tally_find(&host->services, conversation_service(*attempt));
        if ((*attempt & IS_CHOSEN) && (*attempt & HAS_SUCCEEDED))
            history_note_answer(context->history, host->key.id, *attempt);
        struct past_attempt past = {*attempt & ~(uint64_t)(IS_CHOSEN | HAS_CARRIED_DATA), host->key.id,
                                    count->last_seconds};
        if (count->is_chosen && ARRAY_PUSH(&update->attempts, past)) return -1;
    }
    return 0;
}
