/* Connecting, finding or making the stream, and publishing. */
#include "fleet/nats/internal.h"

#include "base/signal_mask.h"

enum {
    /* Large enough to fill a fast link. */
    BODY_BYTES_MAX = 256 << 10,
    BODY_BYTES_MIN = 256,
    STREAM_AGE_DAYS = 7,
    LIBRARY_CLOSING_MS = 1000,
};

#define STREAM_BYTES_MAX (INT64_C(16) << 30)
#define STREAM_BYTES_MIN (INT64_C(1) << 20)

int broker_library_open(const struct fleet_settings *fleet, struct error *err) {
    sigset_t earlier = signal_mask_block_all(); /* It starts threads. */
    natsStatus status = nats_Open(-1);
    signal_mask_restore(&earlier);
    if (status != NATS_OK)
        return error_set(err, "cannot start libnats: %s; raise the limit on tasks",
                         natsStatus_GetText(status));
    natsOptions *options = NULL;
    int result = broker_make_options(&options, fleet, &fleet->servers.items[0], NULL, err);
    natsOptions_Destroy(options);
    if (result != 0) broker_library_close();
    return result;
}

void broker_library_close(void) {
    nats_CloseAndWait(LIBRARY_CLOSING_MS);
}

void broker_thread_ends(void) {
    nats_ReleaseThreadMemory();
}

static natsStatus connect_with(struct broker *broker, void *options) {
    return natsConnection_Connect(&broker->connection, options);
}

static int connect_to(struct broker *broker, const struct endpoint *server, struct error *err) {
    natsOptions *options = NULL;
    broker->info.server_name = server->name;
    broker->watchdog.server_port = server->port;
    int result = broker_make_options(&options, broker->fleet, server, broker->watchdog.client->sensor, err);
    natsStatus status = result == 0 ? broker_run(broker, connect_with, options) : NATS_OK;
    if (!broker->is_abandoned) natsOptions_Destroy(options);
    if (result != 0) return BROKER_REFUSED;
    /* Under TLS 1.3 a server that wants another certificate hangs up after the handshake. */
    if (status == NATS_PROTOCOL_ERROR && broker_uses_tls(broker->fleet, server)) status = NATS_SSL_ERROR;
    switch (status) {
    case NATS_OK: return 0;
    case NATS_CONNECTION_AUTH_FAILED:
    case NATS_NOT_PERMITTED:
        broker_fail(broker, status, "log in", "check the credentials", err);
        return BROKER_REFUSED;
    case NATS_SSL_ERROR:
    case NATS_SECURE_CONNECTION_WANTED:
    case NATS_SECURE_CONNECTION_REQUIRED:
        broker_fail(broker, status, "connect with TLS",
                    "check --nats-ca, --nats-cert and the server's certificate", err);
        return BROKER_REFUSED;
    default: return broker_fail(broker, status, "connect", "check that it is a NATS server", err);
    }
}

/* The server sets aside the whole limit at once, so ask for less until it has that much. */
static natsStatus make_stream(struct broker *broker, jsStreamInfo **info, jsErrCode *code) {
    struct subject subjects = message_subjects(broker->fleet->nats_stream);
    jsStreamConfig config;
    jsStreamConfig_Init(&config);
    config.Name = broker->fleet->nats_stream;
    config.Subjects = (const char *[]){subjects.text};
    config.SubjectsLen = 1;
    config.Storage = js_FileStorage;
    config.Retention = js_LimitsPolicy;
    config.Discard = js_DiscardOld;
    config.MaxAge = STREAM_AGE_DAYS * 86400 * NS_PER_SECOND;
    config.MaxBytes = STREAM_BYTES_MAX;
    for (;; config.MaxBytes /= 2) {
        natsStatus status = js_AddStream(info, broker->jetstream, &config, NULL, code);
        bool is_too_large = *code == JSStorageResourcesExceededErr || *code == JSInsufficientResourcesErr ||
                            *code == JSStreamMaxStreamBytesExceededErr || *code == JSClusterNoPeersErr;
        if (status == NATS_OK || !is_too_large || config.MaxBytes <= STREAM_BYTES_MIN) return status;
    }
}

static natsStatus find_stream(struct broker *broker, void *info) {
    const char *name = broker->fleet->nats_stream;
    jsErrCode code = 0;
    natsStatus status = js_GetStreamInfo(info, broker->jetstream, name, NULL, &code);
    if (code == JSStreamNotFoundErr) status = make_stream(broker, info, &code);
    /* Another sensor was quicker. */
    if (code == JSStreamNameExistErr) status = js_GetStreamInfo(info, broker->jetstream, name, NULL, &code);
    return status;
}

static int open_stream(struct broker *broker, struct error *err) {
    jsOptions options;
    jsOptions_Init(&options);
    options.Wait = TRANSFER_TIMEOUT_MS;
    jsStreamInfo *info = NULL;
    natsStatus status = natsConnection_JetStream(&broker->jetstream, broker->connection, &options);
    if (status == NATS_OK) status = broker_run(broker, find_stream, &info);
    if (status != NATS_OK)
        return broker_fail(broker, status, "open the stream",
                           "check that JetStream is on (nats-server -js) and has room", err);

    int64_t limit_bytes = natsConnection_GetMaxPayload(broker->connection);
    if (info->Config->MaxMsgSize > 0) limit_bytes = MIN_OF(limit_bytes, info->Config->MaxMsgSize);
    broker->info.stream_created_ns = info->Created;
    broker->first_sequence = info->State.FirstSeq;
    jsStreamInfo_Destroy(info);
    if (limit_bytes < MESSAGE_OVERHEAD_BYTES + BODY_BYTES_MIN) {
        error_set(err, "%s: takes only messages of %" PRId64 " bytes; raise max_payload and max_msg_size",
                  broker->info.server_name, limit_bytes);
        return BROKER_REFUSED;
    }
    broker->info.body_bytes_max = (size_t)MIN_OF(limit_bytes - MESSAGE_OVERHEAD_BYTES, BODY_BYTES_MAX);
    return 0;
}

int broker_open(struct broker **out, const struct fleet_settings *fleet, const struct broker_client *client,
                struct error *err) {
    int result = BROKER_UNREACHABLE;
    for (size_t i = 0; i < fleet->servers.n && (i == 0 || client->keeps_waiting(client->context)); i++) {
        struct broker *broker = calloc(1, sizeof *broker);
        if (!broker) return error_set(err, "out of memory for a connection; lower --memory");
        broker->fleet = fleet;
        broker->watchdog.client = client;
        struct error cause;
        int status = connect_to(broker, &fleet->servers.items[i], &cause);
        if (status == 0) status = open_stream(broker, &cause);
        if (status == 0) {
            *out = broker;
            return 0;
        }
        broker_close(broker);
        if (i > 0 && status >= result) continue; /* A refusal tells the user more than an absence. */
        result = status;
        *err = cause;
    }
    return result;
}

void broker_close(struct broker *broker) {
    if (!broker || broker->is_abandoned) return;
    natsConnection_Close(broker->connection); /* First, so that nothing below waits for the server. */
    for (size_t i = 0; i < broker->n_batched; i++) natsMsg_Destroy(broker->batch[i]);
    natsInbox_Destroy(broker->inbox);
    natsSubscription_Destroy(broker->subscription);
    jsCtx_Destroy(broker->jetstream);
    natsConnection_Destroy(broker->connection);
    free(broker);
}

bool broker_is_connected(struct broker *broker) {
    return natsConnection_Status(broker->connection) == NATS_CONN_STATUS_CONNECTED;
}

const struct broker_info *broker_info(const struct broker *broker) {
    return &broker->info;
}

static natsStatus publish(struct broker *broker, void *argument) {
    const struct message *message = argument;
    natsMsg *raw = NULL;
    natsStatus status = natsMsg_Create(&raw, message->subject, NULL, message->bytes, (int)message->n_bytes);
    for (size_t i = 0; i < N_HEADERS && status == NATS_OK; i++)
        if (message->headers[i])
            status = natsMsgHeader_Set(raw, message_header_names[i], message->headers[i]);
    jsPubOptions options;
    jsPubOptions_Init(&options);
    options.MsgId = message->id;
    options.ExpectStream = broker->fleet->nats_stream;
    if (status == NATS_OK) status = js_PublishMsg(NULL, broker->jetstream, raw, &options, NULL);
    natsMsg_Destroy(raw);
    return status;
}

int broker_publish(struct broker *broker, const struct message *message, struct error *err) {
    natsStatus status = broker_run(broker, publish, (void *)message);
    if (status == NATS_OK) return 0;
    struct error remedy;
    error_set(&remedy, "check that stream %s has room, and takes the subjects %s", broker->fleet->nats_stream,
              message_subjects(broker->fleet->nats_stream).text);
    return broker_fail(broker, status, "publish", remedy.text, err);
}
