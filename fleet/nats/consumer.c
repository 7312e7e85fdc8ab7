/* Reading the stream through a durable pull consumer. The library's own fetch returns after a fixed time,
 * with messages still on their way, and the next fetch then has the server send those again. Here a pull ends
 * only when the server says so, and all of it is acknowledged before the next. */
#include "fleet/nats/internal.h"

#include "base/clock.h"

enum {
    PULL_WAIT_MS = 200,
    /* The server drops a client that takes ten seconds over one write, and a stop waits for three. */
    PULL_TARGET_MS = 2000,
    /* The server sends a message again only for a pull, so this can be shorter than a batch takes. It is how
     * long a collector that was killed waits for the batch that it had in hand. */
    ACK_WAIT_MS = 2000,
    ACK_PENDING_MAX = 64 * BROKER_BATCH_MAX,
    /* By then all that an earlier connection left unacknowledged has come again. */
    REDELIVERY_MS = 3 * ACK_WAIT_MS,
    UNUSED_DAYS_MAX = 30,
};

static natsStatus make_consumer(struct broker *broker, const char *name, const char *subjects) {
    jsConsumerConfig config;
    jsConsumerConfig_Init(&config);
    config.Durable = name;
    config.FilterSubject = subjects;
    config.DeliverPolicy = js_DeliverAll;
    config.AckPolicy = js_AckExplicit;
    config.AckWait = ACK_WAIT_MS * NS_PER_MS;
    config.MaxAckPending = ACK_PENDING_MAX;
    config.InactiveThreshold = UNUSED_DAYS_MAX * 86400 * NS_PER_SECOND;
    return js_AddConsumer(NULL, broker->jetstream, broker->fleet->nats_stream, &config, NULL, NULL);
}

static natsStatus subscribe(struct broker *broker, void *argument) {
    struct subscription *subscription = argument;
    const char *stream = broker->fleet->nats_stream, *name = broker->consumer_name;
    jsConsumerInfo *info = NULL;
    jsErrCode code = 0;
    natsStatus status = js_GetConsumerInfo(&info, broker->jetstream, stream, name, NULL, &code);
    *subscription = (struct subscription){.is_new = code == JSConsumerNotFoundErr};
    if (info && info->Delivered.Consumer > 0 && broker->first_sequence > info->Delivered.Stream + 1)
        subscription->n_gone = broker->first_sequence - info->Delivered.Stream - 1;
    jsConsumerInfo_Destroy(info);
    if (subscription->is_new) status = make_consumer(broker, name, message_subjects(stream).text);
    if (status == NATS_OK) status = natsInbox_Create(&broker->inbox);
    if (status != NATS_OK) return status;
    return natsConnection_SubscribeSync(&broker->subscription, broker->connection, broker->inbox);
}

int broker_subscribe(struct broker *broker, uint64_t id, struct subscription *subscription,
                     struct error *err) {
    snprintf(broker->consumer_name, sizeof broker->consumer_name, "pairwatch-%016" PRIx64, id);
    natsStatus status = broker_run(broker, subscribe, subscription);
    broker->subscribed_ns = broker->delivered_ns = clock_monotonic_ns();
    broker->n_to_pull = 1;
    if (status == NATS_OK) return 0;
    struct error remedy;
    error_set(&remedy, "check that stream %s takes the subjects %s, and another consumer",
              broker->fleet->nats_stream, message_subjects(broker->fleet->nats_stream).text);
    return broker_fail(broker, status, "subscribe", remedy.text, err);
}

static struct message view(natsMsg *raw) {
    struct message message = {.subject = natsMsg_GetSubject(raw),
                              .bytes = natsMsg_GetData(raw),
                              .n_bytes = (size_t)natsMsg_GetDataLength(raw)};
    for (size_t i = 0; i < N_HEADERS; i++)
        if (natsMsgHeader_Get(raw, message_header_names[i], &message.headers[i])) message.headers[i] = NULL;
    return message;
}

/* The server ends a pull that it cannot fill with a status, which has no subject for an acknowledgement. */
static natsStatus pull(struct broker *broker) {
    char subject[SENSOR_NAME_MAX + 64], request[64];
    snprintf(subject, sizeof subject, "$JS.API.CONSUMER.MSG.NEXT.%s.%s", broker->fleet->nats_stream,
             broker->consumer_name);
    snprintf(request, sizeof request, "{\"batch\":%zu,\"expires\":%" PRId64 "}", broker->n_to_pull,
             PULL_WAIT_MS * NS_PER_MS);
    natsStatus status =
        natsConnection_PublishRequestString(broker->connection, subject, broker->inbox, request);
    while (status == NATS_OK && broker->n_batched < broker->n_to_pull) {
        natsMsg *raw = NULL;
        status = natsSubscription_NextMsg(&raw, broker->subscription, TRANSFER_TIMEOUT_MS);
        if (status != NATS_OK || !natsMsg_GetReply(raw)) {
            natsMsg_Destroy(raw);
            break;
        }
        broker->batch[broker->n_batched++] = raw;
    }
    return status == NATS_NO_RESPONDERS ? NATS_OK : status; /* ask_if_last() finds out why. */
}

/* The server's counts may never reach zero: the library swallows a message that poses as "no responders",
 * which then stays unacknowledged, and the count of the undelivered is a running one. So a pull that is not
 * filled settles it too, if it was made long enough after the last sign of more. */
static natsStatus ask_if_last(struct broker *broker, int64_t pulled_ns, bool *is_last) {
    jsConsumerInfo *info = NULL;
    natsStatus status = js_GetConsumerInfo(&info, broker->jetstream, broker->fleet->nats_stream,
                                           broker->consumer_name, NULL, NULL);
    if (status != NATS_OK) return status;
    bool is_unfilled = broker->n_batched < broker->n_to_pull;
    int64_t long_ago_ns = pulled_ns - REDELIVERY_MS * NS_PER_MS;
    bool none_to_repeat = (size_t)info->NumAckPending <= broker->n_batched ||
                          (is_unfilled && broker->subscribed_ns < long_ago_ns);
    bool none_new = info->NumPending == 0 || (is_unfilled && broker->delivered_ns < long_ago_ns);
    *is_last = none_to_repeat && none_new;
    jsConsumerInfo_Destroy(info);
    return NATS_OK;
}

/* As many as came in the target time. It at most doubles, since the next messages may be larger. */
static size_t next_pull_size(const struct broker *broker, int64_t taken_ms) {
    if (broker->n_batched < broker->n_to_pull && taken_ms < PULL_TARGET_MS) return broker->n_to_pull;
    size_t n_in_target = broker->n_batched * PULL_TARGET_MS / (size_t)MAX_OF(taken_ms, 1);
    size_t n_most = MIN_OF(2 * broker->n_to_pull, BROKER_BATCH_MAX);
    return n_in_target == 0 ? 1 : MIN_OF(n_in_target, n_most);
}

static natsStatus fetch(struct broker *broker, void *is_last) {
    int64_t pulled_ns = clock_monotonic_ns();
    natsStatus status = pull(broker);
    if (status != NATS_OK) return status;
    int64_t taken_ms = (clock_monotonic_ns() - pulled_ns) / NS_PER_MS;
    if (broker->n_batched > 0)
        broker->delivered_ns = clock_monotonic_ns();
    else if (taken_ms < PULL_WAIT_MS)
        nats_Sleep(PULL_WAIT_MS - taken_ms); /* The server refused the pull. */
    if (broker->n_batched < BROKER_BATCH_MAX) status = ask_if_last(broker, pulled_ns, is_last);
    broker->n_to_pull = next_pull_size(broker, taken_ms);
    return status;
}

int broker_fetch(struct broker *broker, struct message_batch *batch, struct error *err) {
    *batch = (struct message_batch){0};
    natsStatus status = broker_run(broker, fetch, &batch->is_last);
    if (status != NATS_OK) {
        batch->was_cut_short = broker->n_batched > 0 || broker->watchdog.was_receiving;
        if (status == NATS_CONNECTION_CLOSED && broker->watchdog.was_receiving)
            return error_set(err,
                             "%s: the connection ended within a message; if the link is slow, raise the "
                             "server's write_deadline",
                             broker->info.server_name);
        return broker_fail(broker, status, "read the stream", "check the server's log", err);
    }
    batch->n_messages = broker->n_batched;
    for (size_t i = 0; i < batch->n_messages; i++) batch->messages[i] = view(broker->batch[i]);
    return 0;
}

/* An empty message acknowledges. The server takes them in order, so its answer to the last covers all. */
static natsStatus acknowledge(struct broker *broker, void *argument) {
    size_t n_messages = *(const size_t *)argument;
    natsStatus status = NATS_OK;
    natsMsg *answer = NULL;
    for (size_t i = 0; i < n_messages && status == NATS_OK; i++) {
        const char *subject = natsMsg_GetReply(broker->batch[i]);
        status = i + 1 < n_messages ? natsConnection_Publish(broker->connection, subject, NULL, 0)
                                    : natsConnection_Request(&answer, broker->connection, subject, NULL, 0,
                                                             TRANSFER_TIMEOUT_MS);
    }
    natsMsg_Destroy(answer);
    return status;
}

int broker_acknowledge(struct broker *broker, size_t n_messages, struct error *err) {
    natsStatus status = n_messages > 0 ? broker_run(broker, acknowledge, &n_messages) : NATS_OK;
    while (broker->n_batched > 0) natsMsg_Destroy(broker->batch[--broker->n_batched]);
    return status == NATS_OK ? 0 : broker_fail(broker, status, "acknowledge", "check the server's log", err);
}
