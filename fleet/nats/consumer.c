/* Reading the stream through a durable pull consumer. */
#include "fleet/nats/internal.h"

#include "base/clock.h"

enum {
    FETCH_WAIT_MS = 200,
    /* A batch is acknowledged before the next is asked for, so this can be short. It is how long a collector
     * that was killed waits for the batch that it had in hand. */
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

/* The library would delete a consumer that it had made itself, so this one is made first and then bound. */
int broker_subscribe(struct broker *broker, uint64_t id, struct subscription *subscription,
                     struct error *err) {
    snprintf(broker->consumer_name, sizeof broker->consumer_name, "pairwatch-%016" PRIx64, id);
    const char *stream = broker->fleet->nats_stream, *name = broker->consumer_name;
    struct subject subjects = message_subjects(stream);
    jsConsumerInfo *info = NULL;
    jsErrCode code = 0;
    natsStatus status = js_GetConsumerInfo(&info, broker->jetstream, stream, name, NULL, &code);
    *subscription = (struct subscription){.is_new = code == JSConsumerNotFoundErr};
    if (info && info->Delivered.Consumer > 0 && broker->first_sequence > info->Delivered.Stream + 1)
        subscription->n_gone = broker->first_sequence - info->Delivered.Stream - 1;
    jsConsumerInfo_Destroy(info);
    if (subscription->is_new) status = make_consumer(broker, name, subjects.text);

    jsSubOptions options;
    jsSubOptions_Init(&options);
    options.Stream = stream;
    options.Consumer = name;
    if (status == NATS_OK)
        status = js_PullSubscribe(&broker->subscription, broker->jetstream, subjects.text, name, NULL,
                                  &options, NULL);
    broker->subscribed_ns = broker->delivered_ns = clock_monotonic_ns();
    if (status == NATS_OK) return 0;
    struct error remedy;
    error_set(&remedy, "check that stream %s takes the subjects %s, and another consumer", stream,
              subjects.text);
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

/* The server's counts may never reach zero: the library swallows a message that poses as a status, which then
 * stays unacknowledged, and the count of the undelivered is a running one. So time settles it too. */
static int ask_if_last(struct broker *broker, struct message_batch *batch, struct error *err) {
    jsConsumerInfo *info = NULL;
    int n_queued = 0;
    natsStatus status = js_GetConsumerInfo(&info, broker->jetstream, broker->fleet->nats_stream,
                                           broker->consumer_name, NULL, NULL);
    if (status != NATS_OK)
        return broker_fail(broker, status, "read the stream", "check the server's log", err);
    natsSubscription_GetPending(broker->subscription, &n_queued, NULL);
    int64_t long_ago_ns = clock_monotonic_ns() - REDELIVERY_MS * NS_PER_MS;
    bool none_to_repeat = (size_t)info->NumAckPending <= batch->n_messages ||
                          (n_queued == 0 && broker->subscribed_ns < long_ago_ns);
    bool none_new = info->NumPending == 0 || (n_queued == 0 && broker->delivered_ns < long_ago_ns);
    batch->is_last = none_to_repeat && none_new;
    jsConsumerInfo_Destroy(info);
    return 0;
}

/* A fetch may fail for many reasons, and the question after it tells whether the connection is still good. */
int broker_fetch(struct broker *broker, struct message_batch *batch, struct error *err) {
    natsStatus status =
        natsSubscription_Fetch(&broker->batch, broker->subscription, BROKER_BATCH_MAX, FETCH_WAIT_MS, NULL);
    if (status != NATS_OK && status != NATS_TIMEOUT) nats_Sleep(FETCH_WAIT_MS);
    *batch = (struct message_batch){.n_messages = (size_t)broker->batch.Count};
    for (size_t i = 0; i < batch->n_messages; i++) batch->messages[i] = view(broker->batch.Msgs[i]);
    if (batch->n_messages > 0) broker->delivered_ns = clock_monotonic_ns();
    return batch->n_messages < BROKER_BATCH_MAX ? ask_if_last(broker, batch, err) : 0;
}

/* The server takes them in order, so its answer to the last covers all. */
int broker_acknowledge(struct broker *broker, size_t n_messages, struct error *err) {
    natsStatus status = NATS_OK;
    for (size_t i = 0; i < n_messages && status == NATS_OK; i++)
        status = i + 1 < n_messages ? natsMsg_Ack(broker->batch.Msgs[i], NULL)
                                    : natsMsg_AckSync(broker->batch.Msgs[i], NULL, NULL);
    natsMsgList_Destroy(&broker->batch);
    broker->batch = (natsMsgList){0};
    return status == NATS_OK ? 0 : broker_fail(broker, status, "acknowledge", "check the server's log", err);
}
